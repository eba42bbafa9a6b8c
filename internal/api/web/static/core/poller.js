// Repeats a request without crowding the server: one at a time, more slowly the longer it takes, and not while the
// page is hidden.

/** A poller rests this many times as long as its request took. */
const REST_FACTOR = 5;
const MAX_REST = 15000;

/** Costly requests queue here, so that the page as a whole has one in flight. */
let turn = Promise.resolve();

export class Poller {
  /**
   * @param {object} job
   * @param {(wanted: () => boolean) => Promise<void>} job.run Should drop its answer if that is no longer wanted.
   * @param {(error: unknown) => void} job.failed
   * @param {() => number} job.every The least rest, in milliseconds.
   * @param {() => unknown} [job.when] Whether there is anything to ask.
   * @param {boolean} [job.costly]
   */
  constructor(job) {
    this.job = job;
    this.timer = 0;
    this.running = false;
    this.hurried = false;
    this.generation = 0;
    this.took = 0;
    this.finished = -Infinity;
    document.addEventListener('visibilitychange', () => this.hurry());
  }

  /** Asks again soon. An answer that is on its way still counts. */
  hurry() {
    this.hurried = true;
    if (!this.running) this.schedule();
  }

  /** Asks again soon, because the question has changed. */
  restart() {
    this.generation++;
    this.hurry();
  }

  /** @private */
  schedule() {
    const rest = this.hurried ? Math.max(120, this.took) : Math.max(this.job.every(), REST_FACTOR * this.took);
    const due = this.finished + Math.min(rest, this.hurried ? 1000 : Math.max(MAX_REST, this.job.every()));
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.start(), due - performance.now());
  }

  /** @private */
  start() {
    this.running = true;
    if (this.job.costly) turn = turn.then(() => this.poll());
    else this.poll();
  }

  /** @private */
  async poll() {
    this.hurried = false;
    if (document.hidden || (this.job.when && !this.job.when())) {
      this.running = false;
      return;
    }
    const { generation } = this;
    const wanted = () => generation === this.generation;
    const began = performance.now();
    await this.job.run(wanted).catch((error) => wanted() && this.job.failed(error));
    this.finished = performance.now();
    this.took = this.finished - began;
    this.running = false;
    this.schedule();
  }
}
