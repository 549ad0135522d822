import { errorCode } from "../../system/errors.ts";
import { checked, cString } from "../../system/libc.ts";
import { CLOSE_ON_EXEC } from "../../watch/linux_calls.ts";
import { addressOf, kernel } from "./kernel.ts";

/** Character devices. Reading /dev/null is allowed too: it gives nothing, and ssh cannot start without it. */
const ALLOWED = [
  { name: "null", major: 1, minor: 3, access: "rw" },
  { name: "zero", major: 1, minor: 5, access: "r" },
  { name: "random", major: 1, minor: 8, access: "r" },
  { name: "urandom", major: 1, minor: 9, access: "r" },
  { name: "console", major: 5, minor: 1, access: "rw" },
] as const;

/** Lets the members of a control group open or make no other device. */
export function forbidDevices(group: string, version: 1 | 2): void {
  if (version === 2) return attach(group, deviceProgram());
  Deno.writeTextFileSync(`${group}/devices.deny`, "a");
  for (const { major, minor, access } of ALLOWED) {
    try {
      const rule = `c ${major}:${minor} ${access}`;
      Deno.writeTextFileSync(`${group}/devices.allow`, rule);
    } catch (error) {
      // The group above forbids this one too.
      if (errorCode(error) !== "EPERM") throw error;
    }
  }
}

const Op = {
  load: 0x61,
  set: 0xb7,
  skipUnlessEqual: 0x55,
  skipIfAnyBit: 0x45,
  exit: 0x95,
} as const;
const Register = { result: 0, request: 1, access: 2, major: 3, minor: 4 };
/** A request's first word has the kind of device in its low half, and these above. */
const Access = { make: 1 << 16, write: 4 << 16, blockDevice: 1 } as const;

/** Version 2 has no list of devices. It asks an eBPF program, which returns 1 to allow. */
function deviceProgram(): Int32Array<ArrayBuffer> {
  const words: number[] = [];
  const emit = (op: number, to: number, offset = 0, value = 0, from = 0) =>
    words.push(op | to << 8 | from << 12 | offset << 16, value);
  const answer = (value: number): void => {
    emit(Op.set, Register.result, 0, value);
    emit(Op.exit, 0);
  };
  emit(Op.load, Register.access, 0, 0, Register.request);
  emit(Op.load, Register.major, 4, 0, Register.request);
  emit(Op.load, Register.minor, 8, 0, Register.request);
  for (const { major, minor, access } of ALLOWED) {
    const forbidden = Access.blockDevice | Access.make |
      (access === "r" ? Access.write : 0);
    emit(Op.skipIfAnyBit, Register.access, 4, forbidden);
    emit(Op.skipUnlessEqual, Register.major, 3, major);
    emit(Op.skipUnlessEqual, Register.minor, 2, minor);
    answer(1);
  }
  answer(0);
  return Int32Array.from(words);
}

const BPF = Deno.build.arch === "x86_64" ? 321n : 280n;
const [LOAD_PROGRAM, ATTACH_PROGRAM] = [5, 8];
const [DEVICE_PROGRAM, TO_DEVICES] = [15, 6];
/** Programs of the groups above and below hold as well. */
const BESIDE_OTHERS = 2;

function attach(group: string, program: Int32Array<ArrayBuffer>): void {
  const { bpf, open, close } = kernel();
  const licence = cString("");
  const loading = BigUint64Array.of(
    BigInt(DEVICE_PROGRAM) | BigInt(program.length / 2) << 32n,
    addressOf(program),
    addressOf(licence),
  );
  using opened = new DisposableStack();
  const loaded = opened.adopt(
    checked(bpf(BPF, LOAD_PROGRAM, loading, loading.byteLength), "bpf"),
    (descriptor) => void close(descriptor),
  );
  const folder = opened.adopt(
    checked(open(cString(group), CLOSE_ON_EXEC), "open"),
    (descriptor) => void close(descriptor),
  );
  const attaching = Uint32Array.of(folder, loaded, TO_DEVICES, BESIDE_OTHERS);
  checked(bpf(BPF, ATTACH_PROGRAM, attaching, attaching.byteLength), "bpf");
}
