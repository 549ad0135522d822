/** Tells whether two paths lead to the same files, also from different containers. Only Linux can. */
import { MountTable } from "./mount_table.ts";
import { errorCode } from "../system/errors.ts";
import { isWithin, placeIn, under } from "./paths.ts";

interface Mount {
  point: string;
  address: string;
}

/** A snapshot of this process's mounts. */
export class Mounts {
  /** A later one covers an earlier one. */
  readonly #mounts: Mount[] = [];

  constructor() {
    try {
      const boot = Deno.readTextFileSync("/proc/sys/kernel/random/boot_id")
        .trim();
      using table = new MountTable();
      for (const { device, root, point } of table.read()) {
        this.#mounts.push({
          point,
          address: under(`/${boot}/${device}`, root.slice(1)),
        });
      }
    } catch (error) {
      if (errorCode(error) === undefined) throw error;
    }
  }

  /**
   * Names a resolved path by its running kernel, its disk and its place on that. The result is itself like a path,
   * so addresses overlap as their folders do. Machines cloned from one image share none.
   */
  addressOf(path: string): string | null {
    const mount = this.#mounts.filter(({ point }) => isWithin(path, point))
      .sort((a, b) => a.point.length - b.point.length).at(-1);
    return mount
      ? under(mount.address, placeIn(mount.point, path) ?? "")
      : null;
  }

  /** What is mounted below a folder, with `point` relative to it. */
  below(folder: string): Mount[] {
    return this.#mounts.flatMap(({ point, address }) => {
      const place = placeIn(folder, point);
      return place === null ? [] : [{ point: place, address }];
    });
  }
}
