/** Runs tasks one at a time, in the order given. A task that fails does not stop the next. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();

  take<T>(task: () => T | Promise<T>): Promise<T> {
    const result = this.#last.then(task);
    this.#last = Promise.allSettled([result]);
    return result;
  }
}
