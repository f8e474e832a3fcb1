// Saves changes, and undoes and redoes those that were made in this tab. Another tab's changes are never touched.

import { addressOf, post } from "./api.js";
import { described } from "./beats.js";

// A step is { row, remove, place }: a correction that was put in or taken out, and where in the file.
export class History {
  constructor(id) {
    this.id = id;
    // The steps outlast a reload of the page. The key holds the token, so that no other run's review finds them.
    this.key = addressOf(id);
    Object.assign(this, JSON.parse(sessionStorage.getItem(this.key)) ?? { done: [], undone: [] });
  }

  async send(step) {
    const { place } = await post(`recordings/${this.id}/corrections`, step);
    return { ...step, place };
  }

  store() {
    sessionStorage.setItem(this.key, JSON.stringify({ done: this.done, undone: this.undone }));
  }

  // Each of these three returns the step's row and a few words on it.

  async make(step) {
    this.done.push(await this.send(step));
    this.undone = [];
    this.store();
    return { row: step.row, words: `${step.remove ? "Taken out" : "Saved"}: ${described(step.row)}` };
  }

  undo() {
    return this.reverse(this.done, this.undone, "Undone");
  }

  redo() {
    return this.reverse(this.undone, this.done, "Redone");
  }

  async reverse(from, to, verb) {
    const step = from.at(-1);
    if (!step) return null;
    try {
      to.push(await this.send({ ...step, remove: !step.remove }));
      from.pop();
    } catch (error) {
      // A step that another tab has overtaken can never be reversed, and must not block those before it.
      if (error.isRefusal) from.pop();
      throw error;
    } finally {
      this.store();
    }
    return { row: step.row, words: `${verb}: ${described(step.row)}` };
  }
}
