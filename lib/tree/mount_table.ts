export interface Mount {
  point: string;
  /** `major:minor`. */
  device: string;
  /** The folder of the file system that shows there. */
  root: string;
  type: string;
  /** The file system's own. */
  options: string[];
}

/** This process's mounts. It can still be read after /proc has been unmounted. */
export class MountTable implements Disposable {
  readonly #file = Deno.openSync("/proc/self/mountinfo");

  read(): Mount[] {
    this.#file.seekSync(0, Deno.SeekMode.Start);
    const decoder = new TextDecoder();
    const chunk = new Uint8Array(64 << 10);
    let text = "";
    for (let count; (count = this.#file.readSync(chunk)) !== null;) {
      text += decoder.decode(chunk.subarray(0, count), { stream: true });
    }
    return text.split("\n").slice(0, -1).map((line) => {
      const fields = line.split(" ").map(unescape);
      const [type, , options] = fields.slice(fields.indexOf("-") + 1);
      const [device, root, point] = fields.slice(2);
      return { point, device, root, type, options: options.split(",") };
    });
  }

  [Symbol.dispose](): void {
    this.#file.close();
  }
}

function unescape(field: string): string {
  return field.replace(
    /\\([0-7]{3})/g,
    (_, code: string) => String.fromCharCode(parseInt(code, 8)),
  );
}
