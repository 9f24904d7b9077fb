// RFC 9112's framing, strictly and from its grammar. It shares no code with Postel, and is the judge of where a
// correct proxy in front would take a request to end.

const TOKEN = "[!#$%&'*+.^_`|~0-9A-Za-z-]+"
const VALUE = '[\\t -~\\x80-\\xff]*'
const FIELDS = `(?:${TOKEN}:${VALUE}\\r\\n)*`
// Any request line will do, since repairs inside that line do not move its end.
const HEAD = new RegExp(`^(?:\\r?\\n)*[^\\r\\n]+\\r\\n(${FIELDS})\\r\\n`)
const EXTENSIONS = /(?:[\t !#-~\x80-\xff]|"(?:[\t !#-[\]-~\x80-\xff]|\\[\t -~\x80-\xff])*")*/.source
const CHUNK_SIZE = new RegExp(`([0-9A-Fa-f]+)[ \\t]*(?:;${EXTENSIONS})?\\r\\n`, 'y')
const TRAILER = new RegExp(`${FIELDS}\\r\\n`, 'y')

function matchAt(pattern, text, at) {
  pattern.lastIndex = at
  return pattern.exec(text)
}

function chunked(text, start) {
  let body = ''
  for (let at = start; ; ) {
    const line = matchAt(CHUNK_SIZE, text, at)
    if (!line) return undefined
    const size = Number.parseInt(line[1], 16)
    at += line[0].length
    if (size === 0) {
      const trailer = matchAt(TRAILER, text, at)
      return trailer ? { body, end: at + trailer[0].length } : undefined
    }
    if (text.slice(at + size, at + size + 2) !== '\r\n') return undefined
    body += text.slice(at, at + size)
    at += size + 2
  }
}

export const valuesOf = (fields, name) =>
  [...fields.matchAll(new RegExp(`^${name}:[ \\t]*([^\\r\\n]*?)[ \\t]*\\r?$`, 'gim'))].map(([, value]) => value)

/** The first request's body and end, or undefined if its framing is not beyond doubt. */
export function frame(text) {
  const head = HEAD.exec(text)
  if (!head) return undefined
  const start = head[0].length
  const [lengths, codings] = ['content-length', 'transfer-encoding'].map((name) => valuesOf(head[1], name))
  if (lengths.length + codings.length > 1) return undefined
  if (codings.length === 1) return /^chunked$/i.test(codings[0]) ? chunked(text, start) : undefined
  const [length = '0'] = lengths
  const end = start + Number(length)
  return /^\d+$/.test(length) && end <= text.length ? { body: text.slice(start, end), end } : undefined
}
