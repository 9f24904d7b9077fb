import { escapeUtf8, utf8Bytes } from '../../http/bytes.js'
import { admits, contains, type Range, readRange, readVersion } from './versions.js'

/** The name ends at a slash, at an operator, or before a word that is a version. */
const NAME_AND_VERSIONS = /^([^/]*?) *\/ *(.*)$|^(.*?)(?: *(?=[<>=~^!≤≥])| +(?=v?\d+(?:[.,]|$| )|\.\d))(.*)$/is
/** A version as a label shows it, with more than numbers in it. */
const SPELLED_VERSION = /^(?!v?[\d.]*[x*]?$)\w[\w.+-]*$/i
/** No letter, digit or joining punctuation may touch the name. */
const BEFORE = '(?<![\\w.\\x80-\\xff-]|%[89a-f][\\da-f])'
const AFTER = '(?:/([^ \\t;,()\\[\\]/]*)|[ \\t]+(v?\\d[^ \\t;,()\\[\\]/]*)|(?![\\w.%\\x80-\\xff-]))'
export const READ_LIMIT = 2048

/** A config may have a pattern for each of a product's versions, and all are asked about the same one in turn. */
const lastRead = { text: '', version: readVersion('') }

/** iOS escapes a name's spaces and its UTF-8. */
function spellings(char: string): string {
  // A label shows a byte that is not UTF-8 as its escape.
  if (/^%../.test(char)) return `(?:${char}|\\x${char.slice(1)})`
  if (/[!-~]/.test(char)) return char.replace(/\W/, '\\$&')
  return `(?:${utf8Bytes(char)}|${escapeUtf8(char)})`
}

/** A route's `client`: a product anywhere in the User-Agent, and perhaps its versions. */
export class ClientPattern {
  private readonly product: RegExp

  private constructor(
    readonly name: string,
    /** A range, one version as it is spelled, or undefined for any. */
    private readonly versions: Range | string | undefined,
  ) {
    this.product = new RegExp(BEFORE + name.replace(/%[89a-f][\da-f]|./gisu, spellings) + AFTER, 'gi')
  }

  /** Text that is no pattern gives the reason. */
  static read(given: string): ClientPattern | string {
    // Pasted text may have spaces and signs that only look like ASCII's, and would become a part of the name.
    const text = given.replace(/[\s＜＝＞]/g, (char) => char.normalize('NFKC')).trim()
    const parts = NAME_AND_VERSIONS.exec(text)
    const name = parts === null ? text : (parts[1] ?? parts[3] ?? '')
    const versions = parts?.[2] ?? parts?.[4]
    if (name === '' || /^v?\d+(?:\.\d+)+$/i.test(name)) return 'it must start with a product, as in "MyApp <3.2"'
    if (/[*<>=(),;|\p{Cc}]/u.test(name)) return `"${name}" is no product's name. For several products, write a list`
    if (versions === undefined || versions === '*') return new ClientPattern(name, undefined)
    if (parts?.[2] !== undefined && SPELLED_VERSION.test(versions)) return new ClientPattern(name, versions)
    const range = readRange(versions)
    return typeof range === 'string' ? range : new ClientPattern(name, range)
  }

  /** Each version of the product that the User-Agent names. It is empty for a mention with no version. */
  versionsIn(userAgent: string): string[] {
    return Array.from(userAgent.slice(0, READ_LIMIT).matchAll(this.product), (match) => match[1] ?? match[2] ?? '')
  }

  matches(userAgent: string): boolean {
    return this.versionsIn(userAgent).some((text) => this.admits(text))
  }

  /** Whether it covers a version of its product, as a User-Agent spells that. */
  admits(text: string): boolean {
    const { versions } = this
    if (typeof versions !== 'object') return versions === undefined || versions === text
    const version = lastRead.text === text ? lastRead.version : readVersion(text)
    lastRead.text = text
    lastRead.version = version
    return version !== undefined && admits(versions, version)
  }

  /** Whether every client that matches `other` matches this too. */
  covers(other: ClientPattern): boolean {
    if (this.name.toLowerCase() !== other.name.toLowerCase()) return false
    if (typeof other.versions === 'string') return this.admits(other.versions)
    if (this.versions === undefined) return true
    return typeof this.versions === 'object' && other.versions !== undefined && contains(this.versions, other.versions)
  }
}
