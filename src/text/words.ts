// Numbers, times and lists as they stand in a sentence.

/** `toLocaleString` takes many times as long, and a page may have thousands of counts. */
export const number = (count: number): string => `${Math.round(count)}`.replace(/\B(?=(?:\d{3})+$)/g, ',')

export const counted = (count: number, noun: string): string =>
  `${number(count)} ${count === 1 ? noun : `${noun.replace(/y$/, 'ie')}s`}`

export const distinct = <Item>(items: readonly Item[]): Item[] => [...new Set(items)]

/** The first few, and how many more there are. */
export function someOf(names: readonly string[], most: number): string {
  const rest = names.length - most
  return `${names.slice(0, most).join(', ')}${rest > 0 ? ` and ${number(rest)} more` : ''}`
}

/** Names for a sentence, each between backticks. */
export const quoted = (names: readonly string[]): string =>
  names.map((name, index) => `${index === 0 ? '' : index < names.length - 1 ? ', ' : ' and '}\`${name}\``).join('')

export const sentences = (...parts: (string | false | undefined)[]): string => parts.filter(Boolean).join(' ')

/** A share below 1 is never rounded up to 100%. */
export const percent = (share: number): string =>
  `${Number((100 * (share < 1 ? Math.min(share, 0.999) : share)).toPrecision(share < 0.1 ? 2 : 3))}%`

/** A length of time in its largest whole unit. */
export function lengthOf(ms: number): string {
  const minutes = Math.floor(ms / 60_000)
  if (minutes < 60) return minutes < 1 ? 'under a minute' : counted(minutes, 'minute')
  return minutes < 1440 ? counted(Math.floor(minutes / 60), 'hour') : counted(Math.floor(minutes / 1440), 'day')
}
