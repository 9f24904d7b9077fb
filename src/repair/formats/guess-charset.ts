// Which charset a few words are in. Detectors need paragraphs, and a query has a word or two: so each charset is asked
// how much of the text is what its language writes every day, and the detector only breaks a tie.
import { createRequire } from 'node:module'
import type * as Chardet from 'chardet'
import { decodeIn } from './charset.js'

const RUNS_LOOKED_AT = 40
const CONVINCING = 0.75

/** A charset, and the words that are plausible in it: as text, or as the bytes of its commonest characters. */
const CANDIDATES: readonly (readonly [charset: string, of: 'text' | 'bytes', plausible: RegExp])[] = [
  [
    'windows-1252',
    'text',
    /(?<![^\0-\x7f])(?:[À-ÖØ-öø-ÿŒœ¡¿£€°µ²³½©®™«»‘’“”–—…§·]|[çéñöüäß][ãõéeßäöü](?<=[^\0-\x7f]))(?![^\0-\x7f])/gu,
  ],
  [
    'windows-1251',
    'text',
    /(?<!\p{L})(?=[ЁёА-я]*[аеёиоуыэюяАЕЁИОУЫЭЮЯ]|[вксВКС](?!\p{L}))(?![ЁёА-я]*[^\P{L}аеёиоуыэюяАЕЁИОУЫЭЮЯ]{5})(?:[ЁА-Я]?[ёа-яіїєґ]+|[ЁА-Я]{5,})(?!\p{L})|[«»№–—]/gu,
  ],
  ['shift_jis', 'bytes', /^(?:[\x81-\x83\x88-\x98][\x40-\xfc])/],
  ['gbk', 'bytes', /^[\xa1\xa3\xb0-\xd7][\xa1-\xfe]/],
  ['euc-kr', 'bytes', /^[\xa1\xb0-\xc8][\xa1-\xfe]/],
  ['euc-jp', 'bytes', /^[\xa1\xa4\xa5\xb0-\xcf][\xa1-\xfe]/],
  ['big5', 'bytes', /^[\xa1\xa4-\xc6][\x40-\xfe]/],
]

/** The share of the characters beyond ASCII that are plausible in a charset. */
function plausibility(bytes: Buffer, [charset, of, plausible]: (typeof CANDIDATES)[number]): number {
  const text = decodeIn(bytes, charset)
  if (text === undefined) return 0
  const beyond = (some: string): number => some.replace(/[\0-\x7f]/g, '').length
  if (of === 'text') return beyond((text.match(plausible) ?? []).join('')) / beyond(text)
  const characters = bytes.toString('latin1').match(/[\x80-\xff].?/gs) ?? []
  return characters.filter((one) => plausible.test(one)).length / characters.length
}

function detected(bytes: Buffer, tied: readonly string[]): string | undefined {
  const { analyse } = createRequire(import.meta.url)('chardet') as typeof Chardet
  const names = analyse(bytes)
    .filter(({ confidence }) => confidence > 10)
    .map(({ name }) => name.toLowerCase().replace('gb18030', 'gbk'))
  return names.find((name) => tied.includes(name))
}

/** The likeliest charset of texts that are not UTF-8, or undefined for what reads as no language, such as a hash. */
export function guessCharset(texts: readonly Buffer[]): string | undefined {
  const words = texts.map((text) => text.toString('latin1')).filter((text) => !/[\0-\b\x0e-\x1f\x7f]/.test(text))
  const runs = words.flatMap((text) => text.match(/[A-Za-z]?(?:[\x80-\xff][@-~]?){1,64}/g) ?? [])
  const bytes = Buffer.from(runs.slice(0, RUNS_LOOKED_AT).join(' '), 'latin1')
  if (bytes.length === 0) return undefined
  const scores = CANDIDATES.map((candidate) => plausibility(bytes, candidate))
  const best = Math.max(...scores)
  if (best < CONVINCING) return undefined
  const tied = CANDIDATES.filter((_, index) => scores[index] === best).map(([charset]) => charset)
  return (tied.length > 1 && detected(bytes, tied)) || tied[0]
}
