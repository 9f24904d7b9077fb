import { styleText } from 'node:util'
import type { Settings } from '../config/settings.js'
import { loadSettings } from '../config/sources/load.js'
import type { Flags } from '../config/sources/overrides.js'
import { complain, print } from './output.js'

export { complain, print }

const coloured = process.stdout.isTTY && process.stdout.hasColors()

export const paint = (style: Parameters<typeof styleText>[0], text: string): string =>
  coloured && text !== '' ? styleText(style, text) : text

/** JSON that is safe on a terminal: `JSON.stringify` leaves DEL and the C1 controls as they are. */
export function printJson(value: unknown): void {
  const unicodeEscape = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`
  print(JSON.stringify(value, null, 2).replace(/[\x7f-\x9f]/g, unicodeEscape))
}

/** Rows as lines with aligned columns. The columns in `rightAligned` hold numbers. */
export function table(rows: readonly (readonly string[])[], rightAligned: readonly number[] = []): string[] {
  const width = (column: number): number => rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0)
  const widths = (rows[0] ?? []).map((_, column) => width(column))
  const pad = (cell: string, column: number): string =>
    cell[rightAligned.includes(column) ? 'padStart' : 'padEnd'](widths[column] ?? 0)
  return rows.map((row) => `  ${row.map(pad).join('  ')}`.trimEnd())
}

/** The settings of a command that ends by itself. Warnings go to stderr, and leave its output clean. */
export function settingsFor(flags: Flags): Settings {
  const { settings, warnings } = loadSettings(flags, process.env)
  for (const warning of warnings) complain(`warning: ${warning}`)
  return settings
}
