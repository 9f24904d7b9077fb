// The pieces that the schema is built from, each with its wording for a wrong value.
import { z } from 'zod'
import { readDuration, readSize } from '../../text/quantities.js'
import { didYouMean, shown } from '../problems.js'
import { readUpstream, withScheme } from '../values.js'

type Issue = { readonly input?: unknown }

export const expected = (what: string): { error: (issue: Issue) => string } => ({
  error: ({ input }) =>
    input === undefined ? `is missing; expected ${what}` : `expected ${what}, not ${shown(input)}`,
})

/** A mapping with fixed keys. An unknown key's message carries the valid ones, for src/config/checks/validate.ts. */
export function section<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys' ? Object.keys(shape).join(' ') : expected('a mapping').error(issue),
  })
}

export function oneOf<const Values extends readonly string[]>(values: Values): z.ZodType<Values[number]> {
  const { error } = expected(`one of ${values.join(', ')}`)
  return z.enum(values, {
    error: (issue) => error(issue) + didYouMean(String(issue.input), values),
  })
}

export const text = (what: string, valid: (value: string) => unknown = Boolean): z.ZodType<string> =>
  z.string(expected(what)).refine((value) => Boolean(valid(value)), expected(what))

export const textOrNumber = (what: string, valid: (value: string | number) => unknown): z.ZodType<string | number> =>
  z.union([z.string(), z.number()], expected(what)).refine((value) => Boolean(valid(value)), expected(what))

const within = (value: number | undefined, least: number, most: number): boolean =>
  value !== undefined && value >= least && value <= most

/** A number in quotes, as templates write it, is a number. */
export const count = (most: number): z.ZodType<number> => {
  const wrong = expected(`a whole number from 1 to ${most}`)
  const unquoted = (value: unknown): unknown =>
    typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value
  return z.preprocess(unquoted, z.int(wrong).min(1, wrong).max(most, wrong))
}
export const size = (most: string, least = 1): z.ZodType<string | number> =>
  textOrNumber(`a size such as 64KiB, from ${least}B to ${most}`, (value) =>
    within(readSize(value), least, readSize(most) ?? 0),
  )
export const duration = (least = 1): z.ZodType<string | number> =>
  textOrNumber(`a duration with a unit, such as 30s or 500ms, from ${least}ms to 500h`, (value) =>
    within(readDuration(value), least, 500 * 3_600_000),
  )
export const list = <T>(item: z.ZodType<T>): z.ZodArray<z.ZodType<T>> =>
  z.array(item, expected('a list, such as [a, b]'))
export const yesOrNo = z.boolean(expected('true or false'))
export const file = text('the path of a file')
export const oneOrMore = <T>(item: z.ZodType<T>, what: string): z.ZodType<T | T[]> =>
  z.union([item, list(item).min(1)], expected(what))

export const upstream = text(
  'http://host:port, https://host:port or unix:/path, with no user, path or query',
  (value) => readUpstream(withScheme(value)),
).transform(withScheme)
