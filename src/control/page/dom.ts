export type Content = Node | string;

export function byId<Kind extends Element = HTMLElement>(id: string): Kind {
  const found = document.querySelector<Kind>(`#${id}`);
  if (found === null) throw new Error(`the page has no #${id}`);
  return found;
}

/** Strings become text nodes. Nothing on this page is ever parsed as markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...content: Content[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  if (className !== '') made.className = className;
  made.append(...content);
  return made;
}

export function table(headings: readonly string[], rows: readonly Content[][]): HTMLTableElement {
  const row = (tag: 'th' | 'td', cells: readonly Content[]): Node =>
    element('tr', '', ...cells.map((cell) => element(tag, '', cell)));
  const body = element('tbody', '', ...rows.map((cells) => row('td', cells)));
  return element('table', '', element('thead', '', row('th', headings)), body);
}

/** Leaves alone what has not changed, so that a reader can select it. */
export function fill(id: string, content: readonly Node[]): void {
  const parent = byId(id);
  const isSame = (node: Node, index: number): boolean => node.isEqualNode(parent.childNodes[index]);
  if (parent.childNodes.length !== content.length || !content.every(isSame))
    parent.replaceChildren(...content);
}
