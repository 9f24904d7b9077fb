// Checks for stored data. Each returns a copy with only what it knows, or throws. A page checks tens of thousands of
// rows, and zod takes several times as long over them.

export type Check = (value: unknown) => unknown

/** One for all, since a stack trace for each damaged row would take longer than the reading. */
const UNFIT = new Error('unfit')

function unfit(): never {
  throw UNFIT
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

export const where =
  (test: (value: unknown) => boolean): Check =>
  (value) =>
    test(value) ? value : unfit()

export const between = (least: number, most: number): Check =>
  where((value) => typeof value === 'number' && value >= least && value <= most)

/** By default it has no control character, so that no terminal or page gets one from the store. */
export const textUpTo = (most: number, form = /^\P{Cc}*$/u): Check =>
  where((value) => typeof value === 'string' && value.length <= most && form.test(value))

export const among = (...values: unknown[]): Check => where((value) => values.includes(value))

export const amount = between(0, Number.MAX_SAFE_INTEGER)
export const flag = among(true, false)

export const optional =
  (check: Check): Check =>
  (value) =>
    value === undefined ? undefined : check(value)

/** Gives nothing for what does not fit. */
export const lenient =
  (check: Check): Check =>
  (value) => {
    try {
      return value === undefined ? undefined : check(value)
    } catch {
      return undefined
    }
  }

export const arrayOf =
  (check: Check, most: number): Check =>
  (value) =>
    Array.isArray(value) && value.length <= most ? value.map(check) : unfit()

export const mapOf =
  (form: RegExp, check: Check, most: number): Check =>
  (value) => {
    if (!isObject(value)) unfit()
    const map: Record<string, unknown> = {}
    let room = most
    for (const key in value) map[key] = room-- > 0 && form.test(key) && !(key in map) ? check(value[key]) : unfit()
    return map
  }

/** The compiler sees to it that a key which is added to `Data` is stored too. */
export function objectOf<Data>(checks: Record<keyof Data, Check>): Check {
  const entries = Object.entries<Check>(checks)
  return (value) => {
    if (!isObject(value)) unfit()
    const copy: Record<string, unknown> = {}
    for (const [key, check] of entries) {
      const checked = check(value[key])
      if (checked !== undefined) copy[key] = checked
    }
    return copy
  }
}
