import { utf8Bytes } from '../../http/bytes.js'
import { detach } from '../../text/printable.js'
import { type ClientPattern, READ_LIMIT } from './client-pattern.js'

export type Products = ReadonlyMap<string, readonly string[]>

const NONE: Products = new Map()

const unescaped = (text: string): string =>
  text.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))

/** Nothing may touch a product's name, so each of its words is a whole word of any User-Agent that names it. */
const wordsIn = (bytes: string): string[] => bytes.toLowerCase().match(/\w+|[^\0-\x7f]+/g) ?? []

/** The `client` patterns of a config, filed by a word of their product, so that a User-Agent is tried on only a few. */
export class ClientIndex {
  /** The first pattern with each name, and its place in the config. A name that is all punctuation has the word ''. */
  private readonly byWord = new Map<string, (readonly [place: number, pattern: ClientPattern])[]>()

  constructor(patterns: readonly ClientPattern[]) {
    const names = new Set<string>()
    const filedUnder = (word: string): number => this.byWord.get(word)?.length ?? 0
    for (const [place, pattern] of patterns.entries()) {
      if (names.has(pattern.name)) continue
      names.add(pattern.name)
      // Names such as com.example.shop share their first words.
      const [word = ''] = wordsIn(unescaped(utf8Bytes(pattern.name))).sort((a, b) => filedUnder(a) - filedUnder(b))
      this.byWord.set(word, [...(this.byWord.get(word) ?? []), [place, pattern]])
    }
  }

  /** The names that a User-Agent mentions, in the order of the config, each with the versions that it gives. */
  productsIn(userAgent: string): Products {
    if (this.byWord.size === 0) return NONE
    const text = userAgent.slice(0, READ_LIMIT)
    const found = [...new Set(['', ...wordsIn(text), ...wordsIn(unescaped(text))])]
      .flatMap((word) => this.byWord.get(word) ?? [])
      .sort(([a], [b]) => a - b)
      .map(([, pattern]) => [pattern.name, pattern.versionsIn(text).map(detach)] as const)
      .filter(([, versions]) => versions.length > 0)
    return found.length === 0 ? NONE : new Map(found)
  }
}
