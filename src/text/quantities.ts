// The written forms of sizes and durations. Each reader returns undefined for text that is not its form.

const BYTES: Record<string, number> = { b: 1, kb: 1e3, mb: 1e6, gb: 1e9, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 }
const MILLISECONDS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 }

function readQuantity(text: string, units: Record<string, number>): number | undefined {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?([a-z]+)$/.exec(text.toLowerCase()) ?? []
  return Object.hasOwn(units, unit) ? Math.round(Number(amount) * (units[unit] as number)) : undefined
}

export function readSize(value: string | number): number | undefined {
  return /^\d+$/.test(String(value)) ? Number(value) : readQuantity(String(value), BYTES)
}

/** A bare number could be seconds or milliseconds, so only 0 may go without a unit. */
export function readDuration(value: string | number): number | undefined {
  return String(value) === '0' ? 0 : readQuantity(String(value), MILLISECONDS)
}
