import { readFileSync } from 'node:fs'
import type { Document } from 'yaml'
import { iconv } from '../../repair/formats/charset.js'
import { detectEncoding } from '../../text/encoding.js'
import { shorten } from '../../text/printable.js'
import { yaml } from '../../text/yaml.js'
import { ConfigError, fileFault, type SettingPath, shown } from '../problems.js'
import { withoutPassword } from '../state.js'
import { causeOf, misreadValues } from './yaml-faults.js'

export type Mapping = Record<string, unknown>

export const isMapping = (value: unknown): value is Mapping =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

export interface ConfigFile {
  readonly values: Mapping
  readonly document: Document
  /** The line of a setting, or of the nearest one around it. */
  lineOf(path: SettingPath): number | undefined
}

export function readText(file: string): string {
  let bytes: Buffer
  try {
    bytes = readFileSync(file)
  } catch (error) {
    throw new ConfigError([fileFault(file, error)])
  }
  const { encoding, bomLength } = detectEncoding(bytes)
  const content = bytes.subarray(bomLength)
  const decoded = encoding === 'utf-8' ? content.toString() : iconv().decode(content, encoding)
  const text = decoded.replace(/\r\n?/g, '\n').replaceAll('\ufeff', '')
  const broken = text.split('\n').findIndex((line) => /[\ufffd\0]/.test(line))
  if (broken !== -1) {
    throw new ConfigError([`${file} line ${broken + 1}: is not valid ${encoding} text. Save the file as UTF-8.`])
  }
  return text
}

function offsetOf(document: Document, path: SettingPath): number | undefined {
  if (path.length === 0) return undefined
  const { isMap, isNode, isScalar } = yaml()
  const parent = path.length === 1 ? document.contents : document.getIn(path.slice(0, -1), true)
  const node = isMap(parent)
    ? parent.items.find(({ key }) => isScalar(key) && key.value === path.at(-1))?.key
    : document.getIn(path, true)
  return (isNode(node) ? node.range?.[0] : undefined) ?? offsetOf(document, path.slice(0, -1))
}

/** A section with all its lines commented out is empty in YAML. Other empty values stay, and are errors. */
function dropEmptySections(values: Mapping): void {
  for (const key of ['limits', 'timeouts', 'rules', 'routes', 'trustedProxies', 'plugins', 'scripts', 'include']) {
    if (values[key] === null) delete values[key]
  }
  if (Array.isArray(values.routes)) values.routes.filter(isMapping).forEach(dropEmptySections)
}

export const readConfigFile = (file: string): ConfigFile => parseConfig(file, readText(file))

/** Reads YAML or JSON, which is a subset of it. */
export function parseConfig(file: string, text: string): ConfigFile {
  const { LineCounter, parseDocument } = yaml()
  const lineCounter = new LineCounter()
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true })
  // A failed reload is logged, and where an edit or a script writes values, any line may hold a secret.
  const hasValues = /\b(?:set|default|scripts)["']?\s*:/.test(text)
  const [fault] = [...document.errors, ...document.warnings]
  if (fault !== undefined) {
    const cause =
      fault.code === 'MULTIPLE_DOCS' ? 'the file holds more than one YAML document' : causeOf(fault, hasValues)
    const { line } = lineCounter.linePos(fault.pos[0])
    // Spaces that are none, pasted from a web page, are a common cause and cannot be seen.
    const source = (text.split('\n')[line - 1] ?? '').replace(/[\xa0\u2000-\u200b\u3000]/g, '<special space>')
    const quote = hasValues ? '' : `, in: ${shorten(withoutPassword(source), 80)}`
    throw new ConfigError([`${file} line ${line}: ${cause}${quote}`])
  }
  const misread = misreadValues(document).map(
    ({ at, cause }) => `${file} line ${lineCounter.linePos(at).line}: ${cause}`,
  )
  if (misread.length > 0) throw new ConfigError(misread)
  let values: unknown
  try {
    values = document.toJS() ?? {}
  } catch (error) {
    throw new ConfigError([`${file}: ${(error as Error).message}`])
  }
  if (!isMapping(values)) throw new ConfigError([`${file}: expected a mapping of settings, not ${shown(values)}`])
  dropEmptySections(values)
  return {
    values,
    document,
    lineOf(path) {
      const offset = offsetOf(document, path)
      const around = document.getIn(path.slice(0, -1), true)
      // A number behind a text that is written below a `|` is a line of that text.
      const within = yaml().isScalar(around) && around.type === 'BLOCK_LITERAL' ? Number(path.at(-1)) || 0 : 0
      return offset === undefined ? undefined : lineCounter.linePos(offset).line + within
    },
  }
}
