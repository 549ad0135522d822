/**
 * Each end proves that it knows the token by signing both ends' nonces; the token itself never travels.
 * So whoever has taken over the daemon's port learns nothing and is sent no file.
 */
import * as v from "valibot";
import type { Connection } from "./connection.ts";
import { HANDSHAKE_MS, ProtocolError } from "./limits.ts";
import { checked } from "./messages.ts";

const PROTOCOL_VERSION = 1;

const NONCE_BYTES = 32;
const Bytes32 = v.pipe(v.instance(Uint8Array), v.length(32));
const Hello = v.object({ protocol: v.number(), nonce: Bytes32 });
const Welcome = v.object({
  protocol: v.number(),
  nonce: Bytes32,
  proof: Bytes32,
});
const Proof = v.object({ proof: Bytes32 });

/** The client's side. It is patient: ssh may still be opening the tunnel. */
export function greetDaemon(
  connection: Connection,
  token: string,
): Promise<void> {
  return within(3 * HANDSHAKE_MS, connection, async () => {
    const nonce = crypto.getRandomValues(new Uint8Array(NONCE_BYTES));
    connection.send({ protocol: PROTOCOL_VERSION, nonce });
    const key = await keyOf(token);
    const welcome = checked(Welcome, (await connection.receive()).value);
    checkVersion(welcome.protocol);
    await verify(
      key,
      welcome.proof,
      transcript("daemon", nonce, welcome.nonce),
    );
    connection.send({
      proof: await sign(key, transcript("client", nonce, welcome.nonce)),
    });
  });
}

/** The daemon's side. */
export function greetClient(
  connection: Connection,
  token: string,
): Promise<void> {
  return within(HANDSHAKE_MS, connection, async () => {
    const key = await keyOf(token);
    const hello = checked(Hello, (await connection.receive()).value);
    const nonce = crypto.getRandomValues(new Uint8Array(NONCE_BYTES));
    const proof = await sign(key, transcript("daemon", hello.nonce, nonce));
    connection.send({ protocol: PROTOCOL_VERSION, nonce, proof });
    checkVersion(hello.protocol);
    const answer = checked(Proof, (await connection.receive()).value);
    await verify(key, answer.proof, transcript("client", hello.nonce, nonce));
  });
}

async function within(
  ms: number,
  connection: Connection,
  exchange: () => Promise<void>,
): Promise<void> {
  const deadline = setTimeout(
    () => connection.close(new Error("the handshake timed out")),
    ms,
  );
  try {
    await exchange();
    connection.trust();
  } catch (error) {
    connection.close(error);
    throw error;
  } finally {
    clearTimeout(deadline);
  }
}

function checkVersion(protocol: number): void {
  if (protocol === PROTOCOL_VERSION) return;
  throw new ProtocolError(
    `the peer speaks protocol ${protocol}, not ${PROTOCOL_VERSION}`,
  );
}

type Bytes = Uint8Array<ArrayBuffer>;

function transcript(
  role: "client" | "daemon",
  client: Uint8Array,
  daemon: Uint8Array,
): Bytes {
  return Uint8Array.of(...new TextEncoder().encode(role), ...client, ...daemon);
}

function keyOf(token: string): Promise<CryptoKey> {
  const secret = new TextEncoder().encode(token);
  return crypto.subtle.importKey(
    "raw",
    secret,
    { name: "HMAC", hash: "SHA-256" },
    false,
    ["sign", "verify"],
  );
}

async function sign(key: CryptoKey, text: Bytes): Promise<Uint8Array> {
  return new Uint8Array(await crypto.subtle.sign("HMAC", key, text));
}

async function verify(
  key: CryptoKey,
  proof: Uint8Array,
  text: Bytes,
): Promise<void> {
  if (await crypto.subtle.verify("HMAC", key, Uint8Array.from(proof), text)) {
    return;
  }
  throw new ProtocolError("the peer does not know the token");
}
