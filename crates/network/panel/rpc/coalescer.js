/**
 * Runs one job at a time. Of the values that are submitted while it runs, only the last is used.
 * @template [T=void]
 */
export class Coalescer {
  isBusy = false;
  /** @type {[T] | undefined} */
  #waiting;
  #job;
  #idle;

  /**
   * @param {(value: T) => Promise<unknown>} job It must deal with its own failures.
   * @param {() => void} [idle] Called when nothing is left to do.
   */
  constructor(job, idle) {
    this.#job = job;
    this.#idle = idle;
  }

  /** @param {T} value */
  async submit(value) {
    this.#waiting = [value];
    if (this.isBusy) return;
    this.isBusy = true;
    try {
      while (this.#waiting) {
        const [next] = this.#waiting;
        this.#waiting = undefined;
        await this.#job(next);
      }
    } finally {
      this.isBusy = false;
    }
    this.#idle?.();
  }
}
