// Everything on the page is built here, from text nodes. Nothing is ever parsed as markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value)
  node.append(...children)
  return node
}

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children)

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children)

/** Leaves an unchanged part alone, so that text stays selected while the page updates. */
export function update(parent, children) {
  const old = [...parent.childNodes]
  if (old.length !== children.length || children.some((child, index) => !child.isEqualNode(old[index]))) {
    parent.replaceChildren(...children)
  }
}

export const number = (value) => value.toLocaleString('en-US')

export function percent(share) {
  if (share > 0.999 && share < 1) return '99.9%'
  return share.toLocaleString('en-US', { style: 'percent', maximumSignificantDigits: 3 })
}
