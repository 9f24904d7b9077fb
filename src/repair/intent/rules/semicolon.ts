import { inQueryAndForm } from '../params.js'
import { type Param, sampledParams, someParam } from '../recognition/samples.js'
import { defineRule } from '../rule.js'

const SEMICOLON = 0x3b
/** What is left of `&amp;`, and the sorting links of Apache's directory index, which Apache itself writes and reads. */
const NO_FAULT = /^amp;|^C=[NMSD];O=[AD]$/

const showsFault = ({ piece }: Param): boolean => piece.includes(SEMICOLON) && !NO_FAULT.test(piece.toString('latin1'))

function isListOfPairs({ piece }: Param): boolean {
  const text = piece.toString('latin1')
  return text.split(';').every((part) => /^[\w.%-]+=[^=/]*$|^$/.test(part)) && /;./.test(text)
}

/** In `a=1&n=1;a=2&n=2` the ; parts records and the & their members. Either repair would lose that. */
function isListOfRecords(params: readonly Param[]): boolean {
  const [first = '', second = ''] = params
    .map(({ piece }) => piece.toString('latin1'))
    .join('&')
    .split(';', 2)
  const namesIn = (record: string): string[] => record.split('&').map((pair) => pair.split('=', 1)[0] as string)
  const names = new Set(namesIn(first))
  return params.length > 1 && namesIn(second).some((name) => names.has(name))
}

export default defineRule({
  name: 'semicolon',
  input: 'a ; in the query or form',
  repair: 'written as %3B (data) or & (separator)',
  fix: 'Escape each value, and join parameters with &.',
  assumes: 'It assumes that every ; from this client means the same.',
  options: {
    as: {
      type: 'choice',
      values: ['data', 'separator'],
      describe: 'What the client means by a semicolon.',
      example: 'data',
    },
  },
  misread: (mended) => someParam(mended, ';', showsFault),
  ...inQueryAndForm((pair, { as }) => {
    for (let at = pair.start; at < pair.end; at++) {
      if (pair.bytes[at] === SEMICOLON) pair.replace(at, at + 1, as === 'separator' ? '&' : '%3B')
    }
  }),
  recognise(sample) {
    const params = sampledParams(sample)
    const faulty = params.filter(showsFault)
    const [first] = faulty
    if (first === undefined) return undefined
    const { name } = first
    const separates = isListOfPairs(first)
    // One choice covers the whole request, so it has to be right for every ; in it.
    if (faulty.some((one) => isListOfPairs(one) !== separates) || (separates && isListOfRecords(params)))
      return undefined
    const message = `${name === undefined ? 'A parameter' : `"${name}"`} holds a ;. Go drops such a pair.`
    return { message, options: { as: separates ? 'separator' : 'data' } }
  },
})
