// Everything on the page is built here, from text nodes. Nothing is ever parsed as markup.

type Attributes = Record<string, string | number>
/** What is absent or false is left out. */
export type Child = Node | string | false | undefined

const nodesOf = (children: readonly Child[]): Node[] =>
  children.flatMap((child) => (child ? [typeof child === 'string' ? new Text(child) : child] : []))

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
  for (const name of to.getAttributeNames()) if (!from.hasAttribute(name)) to.removeAttribute(name)
  for (const { name, value } of from.attributes) if (to.getAttribute(name) !== value) to.setAttribute(name, value)
}
