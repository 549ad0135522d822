import { Slices } from "../system/slices.ts";
import type { Args, Kept, PartHandler, Reply } from "../wire/methods.ts";
import type { Lots } from "./lots.ts";

/** The calls about what has been kept at one root. */
export type TrashCalls = {
  [M in "listTrash" | "emptyTrash" | "readTrash"]: (
    args: Args<M>,
    emit: PartHandler<M>,
  ) => Reply<M> | Promise<Reply<M>>;
};

/** `exclusively` runs a task while no batch writes in that root. */
export function trashCalls(
  lots: (ofDeleted: boolean) => Lots,
  exclusively: <T>(task: () => Promise<T>) => Promise<T>,
  signal?: AbortSignal,
): TrashCalls {
  return {
    async listTrash({ deleted }, emit) {
      const slices = new Slices(signal);
      let part: Kept[] = [];
      for (const kept of lots(deleted).list()) {
        if (slices.due()) await slices.pause();
        if (part.push(kept) < 100) continue;
        await emit(part);
        part = [];
      }
      await emit(part);
      return {};
    },
    emptyTrash: ({ deleted }) =>
      exclusively(() => lots(deleted).empty(new Slices(signal))),
    readTrash: ({ deleted, id, path, offset }) =>
      lots(deleted).read(id, path, offset),
  };
}
