// The only ways in which the page writes to the document. None parses markup, so ids and attrs always stay text.

/**
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function find(id, type) {
  const element = document.getElementById(id);
  if (!(element instanceof type)) throw new Error(`the page has no ${type.name} #${id}`);
  return element;
}

/** @param {string} id */
export const byId = (id) => find(id, HTMLElement);

/**
 * Leaves equal text alone, so that a selection survives and a screen reader does not repeat itself.
 * @param {Element} element
 * @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * @param {Element} root
 * @param {string} name
 */
export function part(root, name) {
  const element = root.querySelector(`[data-part="${name}"]`);
  if (!(element instanceof HTMLElement)) throw new Error(`#${root.id} has no part ${name}`);
  return element;
}

/**
 * Sets the text of an element's parts.
 * @param {Element} root
 * @param {Record<string, string>} texts
 */
export function fill(root, texts) {
  Object.entries(texts).forEach(([name, text]) => setText(part(root, name), text));
}

/**
 * A list whose rows are copies of a template. Rows last as long as their keys, and so keep the keyboard's focus.
 * @template Item
 */
export class List {
  /**
   * @param {string} id
   * @param {object} rows
   * @param {string} rows.template
   * @param {(item: Item) => string} rows.key
   * @param {(row: HTMLElement, item: Item, index: number) => void} rows.render
   * @param {Record<string, (item: Item, button: HTMLElement) => void>} [rows.actions] By their buttons' part names.
   */
  constructor(id, rows) {
    this.element = byId(id);
    this.options = rows;
    // The list takes the focus from a row that goes.
    if (rows.actions) this.element.tabIndex = -1;
    /** @type {Map<string, {row: HTMLElement, item: Item}>} */
    this.entries = new Map();
  }

  /** @param {Item[]} items */
  show(items) {
    const focused = document.activeElement;
    const wanted = new Map(items.map((item) => [this.options.key(item), item]));
    for (const [key, { row }] of this.entries) {
      if (wanted.has(key)) continue;
      row.remove();
      this.entries.delete(key);
    }
    [...wanted].forEach(([key, item], index) => {
      const entry = this.entries.get(key) || this.add(key, item);
      entry.item = item;
      this.options.render(entry.row, item, index);
      const occupant = this.element.children[index] || null;
      if (occupant !== entry.row) this.element.insertBefore(entry.row, occupant);
    });
    if (focused instanceof HTMLElement && focused !== document.activeElement) {
      (focused.isConnected ? focused : this.element).focus({ preventScroll: true });
    }
  }

  /**
   * @private
   * @param {string} key
   * @param {Item} item
   */
  add(key, item) {
    const template = find(this.options.template, HTMLTemplateElement).content.children[0];
    const entry = { row: /** @type {HTMLElement} */ (template.cloneNode(true)), item };
    for (const [name, act] of Object.entries(this.options.actions || {})) {
      const button = part(entry.row, name);
      button.addEventListener('click', () => act(entry.item, button));
    }
    this.entries.set(key, entry);
    return entry;
  }
}
