// Values that need quotes in YAML, named without showing them, since an edit's value may be a secret.
import type { Document, YAMLError } from 'yaml'
import { yaml } from '../../text/yaml.js'

const EDIT_VALUES = /(?:^|\n)(?:request-headers|request-params|answer-headers)\n(?:set|default)\n/

/** The library's own message, unless that would quote a part of a value and `hides` is set. */
export function causeOf({ code, message }: YAMLError, hides: boolean): string {
  if (code === 'BLOCK_AS_IMPLICIT_KEY')
    return `${message}. A value with ": " in it needs quotes, or its own lines below a |`
  if (!hides) return message
  if (code === 'TAG_RESOLVE_FAILED') return 'a value that starts with ! needs quotes'
  if (code === 'BAD_DQ_ESCAPE') return 'a value in double quotes has a \\ that is no escape; use single quotes'
  if (message.startsWith('Block scalar header')) return 'a value that starts with | or > needs quotes'
  return code === 'UNEXPECTED_TOKEN' ? message.replace(/: .*/s, '') : message
}

/** The values that YAML takes for something else than the text that was written, with their offsets. */
export function misreadValues(document: Document): { at: number; cause: string }[] {
  const { visit, isPair } = yaml()
  const found: { at: number; cause: string }[] = []
  visit(document, {
    Alias(_, alias) {
      const cause = 'a value that starts with * needs quotes, unless an anchor of that name stands before it'
      if (alias.resolve(document) === undefined) found.push({ at: alias.range?.[0] ?? 0, cause })
    },
    Scalar(_, { value, source, range }, ancestors) {
      // 007 would be written as 7, and 1.10 as 1.1.
      if (typeof value !== 'number' || `${value}` === source) return
      const keys = ancestors.flatMap((one) => (isPair(one) ? `${one.key}` : []))
      const cause = 'this number would be written with other digits; put it in quotes, or write it in its shortest form'
      if (EDIT_VALUES.test(keys.join('\n'))) found.push({ at: range?.[0] ?? 0, cause })
    },
  })
  return found
}
