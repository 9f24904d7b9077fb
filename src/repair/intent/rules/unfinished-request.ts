import { EMPTY, TCHAR, trimBlanks } from '../../../http/bytes.js'
import { field, firstValue, members } from '../../../http/fields.js'
import type { RawHead } from '../../../http/head-reader.js'
import { takesBody } from '../../../http/methods.js'
import { defineRule, type FinishedRequest } from '../rule.js'

/** A line that has a name and a colon, or that continues one. */
const FIELD = new RegExp(`^(?:[ \\t]|[${TCHAR}]+[ \\t]*:)`)
/** What a field looks like that was cut off before its colon, or anywhere after it. */
const START_OF_FIELD = new RegExp(`${FIELD.source}|^[A-Za-z][${TCHAR}]*[ \\t]*$|^\\r?$`)
const NO_BODY_METHODS = ['GET', 'HEAD', 'DELETE']

/** The head up to its first line that is no field. */
interface Stated {
  readonly method: string
  readonly lineCount: number
  readonly length: number | undefined
  readonly hasType: boolean
}

/** Undefined where the length is in doubt, or the client waits for a sign from the server. */
function statedIn({ lines }: RawHead): Stated | undefined {
  const stray = lines.findIndex((line, index) => index > 0 && !FIELD.test(line))
  const lineCount = stray === -1 ? lines.length : stray
  // A rough reading will do: the finished head is parsed in full, and refused if its framing is broken.
  const fields = lines.slice(1, lineCount).map((line) => {
    const colon = line.indexOf(':')
    return field(trimBlanks(line.slice(0, colon)), trimBlanks(line, colon + 1))
  })
  const [length, ...others] = members(fields, 'content-length')
  if (lineCount === 0 || others.length > 0 || !/^\d+$/.test(length ?? '0')) return undefined
  if (fields.some(({ key }) => key === 'transfer-encoding' || key === 'expect')) return undefined
  return {
    method: (lines[0] as string).trimStart().split(/[ \t]/, 1).join().toUpperCase(),
    lineCount,
    length: length === undefined ? undefined : Number(length),
    hasType: firstValue(fields, 'content-type') !== undefined,
  }
}

/** A whole head of these lines. Its blank line ends as the last of them does. */
function closed({ unended: _, ...head }: RawHead, lines: string[]): RawHead {
  const bareLfs = head.bareLfs.filter((index) => index < lines.length)
  return { ...head, lines, bareLfs: bareLfs.includes(lines.length - 1) ? [...bareLfs, lines.length] : bareLfs }
}

/** All that the client sent from one line of the head on. */
function textFrom({ lines, bareLfs, unended }: RawHead, first: number, behind: Buffer): string {
  const all = unended === undefined ? [...lines, ''] : lines
  const ended = all.map((line, index) => (index < first ? '' : line + (bareLfs.includes(index) ? '\n' : '\r\n')))
  return ended.join('') + (unended ?? '') + behind.toString('latin1')
}

/** Only line ends may follow the body. What could be the head's own last field is never taken for one. */
function withBody(head: RawHead, { lineCount, length = 0 }: Stated, text: string): FinishedRequest | undefined {
  const fits = length > 0 && text.length >= length && /^(?:\r?\n)*$/.test(text.slice(length))
  if (!fits || (text[length - 1] === '\r' && text[length] === '\n')) return undefined
  if (lineCount === head.lines.length && START_OF_FIELD.test(text)) return undefined
  return { head: closed(head, head.lines.slice(0, lineCount)), body: Buffer.from(text, 'latin1') }
}

function withoutBody(head: RawHead, { method, length, hasType }: Stated): FinishedRequest | undefined {
  if (length !== undefined && length > 0) {
    const lines = head.lines.map((line) => line.replace(/^(content-length[ \t]*:).*/i, '$1 0'))
    return NO_BODY_METHODS.includes(method) ? { head: closed(head, lines), body: EMPTY } : undefined
  }
  // A type shows that a body was meant, and so that the head broke off before its length.
  const lacksBody = length === undefined && hasType && takesBody(method)
  return head.unended === undefined || lacksBody ? undefined : { head: closed(head, head.lines), body: EMPTY }
}

function finish(head: RawHead, behind: Buffer): FinishedRequest | undefined {
  const stated = statedIn(head)
  if (stated === undefined) return undefined
  const endsWithFields = stated.lineCount === head.lines.length
  if (endsWithFields && !head.unended) return behind.length === 0 ? withoutBody(head, stated) : undefined
  return withBody(head, stated, textFrom(head, stated.lineCount, behind))
}

export default defineRule({
  name: 'unfinished-request',
  input: 'no blank line after its head, or it is a GET, HEAD or DELETE that states a length and sends no body',
  repair: 'finished once the client is quiet',
  fix: 'End the head with one empty line, then send exactly as many bytes as Content-Length states.',
  options: {
    wait: { type: 'duration', describe: 'How long a quiet client is waited for: 1s.', example: '1s', optional: true },
  },
  edgeOnly: true,
  needs: 'silence',
  mayFinish(head, behind) {
    const { method = '', lineCount = 0, length = 0 } = statedIn(head) ?? {}
    if (behind.length >= length) return false
    return lineCount < head.lines.length || (behind.length === 0 && NO_BODY_METHODS.includes(method))
  },
  finish,
  recognise({ sentHead, method, body, whole }) {
    if (sentHead === undefined || (whole && sentHead.unended === undefined)) return undefined
    const finished = finish(sentHead, body)
    if (finished === undefined) return undefined
    let fault = `The ${method} states a length and sends no body`
    if (finished.body.length > 0) fault = 'The body has no blank line before it'
    else if (sentHead.unended !== undefined) fault = 'The head has no blank line after it'
    return { message: `${fault}, so the server waits for the rest.` }
  },
})
