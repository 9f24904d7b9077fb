const UNITS = [
  [86_400, 'd'],
  [3600, 'h'],
  [60, 'min'],
] as const

export const number = (value: number): string => value.toLocaleString('en-US')

export const counted = (count: number, noun: string): string => `${number(count)} ${noun}${count === 1 ? '' : 's'}`

/** The first few, and how many more there are. */
export function someOf(names: readonly string[], most: number): string {
  const rest = names.length - most
  return `${names.slice(0, most).join(', ')}${rest > 0 ? ` and ${number(rest)} more` : ''}`
}

export function percent(share: number): string {
  if (share > 0.999 && share < 1) return '99.9%'
  return share.toLocaleString('en-US', { style: 'percent', maximumSignificantDigits: share < 0.1 ? 2 : 3 })
}

export function ago(time: string, now: string): string {
  const seconds = (Date.parse(now) - Date.parse(time)) / 1000
  const unit = UNITS.find(([least]) => seconds >= least)
  return unit === undefined ? 'just now' : `${Math.floor(seconds / unit[0])} ${unit[1]} ago`
}

export const moment = (time: string): string =>
  new Date(time).toLocaleString([], { dateStyle: 'medium', timeStyle: 'short' })
