import type { PullJob, Task } from "../task.ts";

/** What is waiting to be fetched from one destination, in the order found. It holds each path once. */
export class PullQueue {
  bytes = 0;
  readonly #tasks = new Map<string, Task & { job: PullJob }>();

  get size(): number {
    return this.#tasks.size;
  }

  has(path: string): boolean {
    return this.#tasks.has(path);
  }

  work(): Iterable<Task> {
    return this.#tasks.values();
  }

  add(path: string, job: PullJob, number: number): void {
    const old = this.#tasks.get(path);
    const { bytes } = job;
    this.bytes += bytes - (old?.bytes ?? 0);
    this.#tasks.delete(path);
    this.#tasks.set(path, {
      path,
      job,
      number: Math.min(number, old?.number ?? number),
      bytes,
      isUrgent: false,
    });
  }

  /** Hands out tasks for as long as the caller goes on. */
  *take(): Generator<Task & { job: PullJob }> {
    for (const task of this.#tasks.values()) {
      this.#tasks.delete(task.path);
      this.bytes -= task.bytes;
      yield task;
    }
  }
}
