// The names of records, such as `1.2026-03-09.4f1c9a2b7d3e8c05.17.jsonl`: the format, the day, the writer and a serial.

/** It rises only when older releases would misread a record. They ignore keys and rows that they do not know. */
export const FORMAT = 1

export const DAY_MS = 86_400_000
export const DAYS_KEPT = 30

/** Stands in the writer's place in the name of a day's sum. Every other record is an instance's increment. */
export const SUM = 'sum'

export interface RecordName {
  readonly name: string
  /** In UTC, by the store's clock, counted from 1970. */
  readonly day: number
  readonly writer: string
  /** Each writer counts up from 1. */
  readonly serial: number
}

const NAME = new RegExp(`^${FORMAT}\\.(\\d{4}-\\d\\d-\\d\\d)\\.(${SUM}|[\\da-f]{16})\\.([1-9]\\d{0,14})\\.jsonl$`)

export const dayOf = (time: number): number => Math.floor(time / DAY_MS)

export const nameOf = (day: number, writer: string, serial: number): string =>
  `${FORMAT}.${new Date(day * DAY_MS).toISOString().slice(0, 10)}.${writer}.${serial}.jsonl`

/** The records of this format, by day and then by serial. Anything else in the store is not ours to touch. */
export function recordsAmong(names: readonly string[]): RecordName[] {
  const records = names.flatMap((name) => {
    const [, date = '', writer = '', serial] = NAME.exec(name) ?? []
    const day = dayOf(Date.parse(date))
    return Number.isNaN(day) ? [] : [{ name, day, writer, serial: Number(serial) }]
  })
  return records.sort((a, b) => a.day - b.day || a.serial - b.serial)
}

export const isNewer = (name: string): boolean => Number(/^(\d+)\.[\w.-]{1,100}\.jsonl$/.exec(name)?.[1]) > FORMAT
