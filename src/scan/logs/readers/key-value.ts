// `key=value` and `key="value"` between spaces, and `key:value` between tabs (LTSV).

import type { LineReading } from '../reading.js'
import { isWholeRequestLine } from '../request-line.js'
import { closingQuote, unescapeLog, unquote } from '../text.js'
import { LogValues, plainName } from '../values.js'
import { readNamed } from './named.js'

const KEY = /([A-Za-z_][\w.-]{0,63})=/y
const SOME_KEY = /(?:^|[ \t])[A-Za-z_][\w.-]{0,63}(?:=|:(?!\/\/))/
/** The first column may follow a prefix. */
const LABEL = /(?:^| )([A-Za-z_][\w.-]{0,63})[:=](?! )/

function betweenTabs(line: string): LogValues | undefined {
  const logged = new LogValues()
  for (const [index, column] of line.split('\t').entries()) {
    const label = LABEL.exec(column)
    if (label === null || (index > 0 && label.index > 0)) return undefined
    logged.add(plainName(label[1] as string), unescapeLog(unquote(column.slice(label.index + label[0].length))))
  }
  return logged
}

function betweenSpaces(line: string): LogValues | undefined {
  const logged = new LogValues()
  let bare: string | undefined
  for (let at = 0; at < line.length; at++) {
    KEY.lastIndex = at
    const key = KEY.exec(line)?.[1]
    const start = key === undefined ? at : KEY.lastIndex
    const quoted = line[start] === '"'
    const end = quoted ? closingQuote(line, start) : line.indexOf(' ', start)
    // A line that breaks off inside a value would show a fault that no client sent.
    if (quoted && end === -1) return undefined
    at = end === -1 ? line.length : end
    const value = quoted ? line.slice(start + 1, at) : line.slice(start, at).replace(/,$/, '')
    if (key !== undefined) logged.add(plainName(key), unescapeLog(value))
    else if (quoted && isWholeRequestLine(value)) bare ??= value
  }
  // A request line without a key belongs here if the status has one. Otherwise the line is one of columns.
  if (bare !== undefined && logged.has('status')) logged.add('request', unescapeLog(bare))
  return logged
}

export function readKeyValue(line: string): LineReading | undefined {
  if (!SOME_KEY.test(line)) return undefined
  const logged = (line.includes('\t') ? betweenTabs(line) : undefined) ?? betweenSpaces(line)
  return logged && readNamed(logged, 'key-value')
}
