// Everything on the page is built here, from text nodes. Nothing is ever parsed as markup.

const FIRST_ITEMS = 4

type Attributes = Record<string, string | number>
/** What is absent or false shows nothing. It keeps its place, so its siblings are the same nodes when it appears. */
export type Child = Node | string | false | undefined

const nodesOf = (children: readonly Child[]): Node[] =>
  children.map((child) => (child instanceof Node ? child : new Text(child || '')))

function fill<Made extends Element>(node: Made, attributes: Attributes, children: Child[]): Made {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value))
  node.append(...nodesOf(children))
  return node
}

export const html = (tag: string, attributes: Attributes, ...children: Child[]): HTMLElement =>
  fill(document.createElement(tag), attributes, children)

export const svg = (tag: string, attributes: Attributes, ...children: Child[]): SVGElement =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children)

export const span = (className: string, ...children: Child[]): HTMLElement =>
  html('span', { class: className }, ...children)

/** A sentence of Postel's, in which names stand between backticks. */
export const prose = (text: string): Child[] =>
  text.split(/`([^`]+)`/).map((piece, index) => (index % 2 === 0 ? piece : html('code', {}, piece)))

/** A list whose tail is folded away if it is long. */
export function folded(items: readonly HTMLElement[]): HTMLElement {
  const rest = items.length > FIRST_ITEMS + 1 ? items.slice(FIRST_ITEMS) : []
  return html(
    'div',
    {},
    html('ul', {}, ...items.slice(0, items.length - rest.length)),
    rest.length > 0 && html('details', {}, html('summary', {}, `${rest.length} more`), html('ul', {}, ...rest)),
  )
}

export const byId = (id: string): HTMLElement => document.getElementById(id) as HTMLElement

/** Changes only what differs, so that a selection, the focus and an opened row outlast an update. */
export function update(parent: Node, children: readonly Child[]): void {
  const wanted = nodesOf(children)
  const old = [...parent.childNodes]
  for (const extra of old.slice(wanted.length)) extra.remove()
  for (const [index, node] of wanted.entries()) {
    const present = old[index]
    if (present === undefined) parent.appendChild(node)
    else if (present instanceof Element && node instanceof Element && present.tagName === node.tagName) {
      copyAttributes(present, node)
      update(present, [...node.childNodes])
    } else if (!present.isEqualNode(node)) present.replaceWith(node)
  }
}

function copyAttributes(to: Element, from: Element): void {
  // Whether a fold is open is the reader's choice.
  for (const name of to.getAttributeNames()) if (name !== 'open' && !from.hasAttribute(name)) to.removeAttribute(name)
  for (const { name, value } of from.attributes) if (to.getAttribute(name) !== value) to.setAttribute(name, value)
}
