// W3C's extended format, whose `#Fields` line names the columns. IIS, HTTP.sys and CloudFront write it.

import type { FormatName } from '../formats.js'
import { type LineReading, message } from '../reading.js'
import { fromParts } from '../request-line.js'
import { unquote, words } from '../text.js'
import { LogValues, plainName } from '../values.js'
import { readCloudfront } from './cloudfront.js'

const DIRECTIVE = /^#(Fields|Software|Version|Date|Start-Date|End-Date|Remark):\s*(.*)/i

/** Reads one file. A later `#Fields` line, as IIS writes when it restarts, replaces the one before. */
export class W3cReader {
  private names: string[] = []
  private iis = false
  private format: FormatName = 'w3c'

  get started(): boolean {
    return this.names.length > 0
  }

  readDirective(line: string): LineReading | undefined {
    const directive = DIRECTIVE.exec(line)
    if (directive === null) return undefined
    const [, name = '', value = ''] = directive
    if (/^software$/i.test(name)) this.iis = value.includes('Internet Information')
    if (!/^fields$/i.test(name)) return message()
    this.names = value.trim().split(/\s+/).map(plainName)
    if (this.names.some((one) => one.startsWith('xedge'))) this.format = 'cloudfront'
    else if (this.names.includes('sreason')) this.format = 'httperr'
    else this.format = this.iis || this.names.includes('scsubstatus') ? 'iis' : 'w3c'
    return message(this.format)
  }

  readEntry(line: string): LineReading | undefined {
    const { names, format } = this
    if (!this.started) return undefined
    const values = line.includes('\t') ? line.split('\t').map(unquote) : this.split(line)
    if (values.length !== names.length) return undefined
    const logged = new LogValues()
    for (const [index, name] of names.entries()) logged.add(name, values[index] as string)
    if (!logged.has('csuri', 'csuristem') || !/^(?:\d{1,3}|-)$/.test(logged.get('scstatus') ?? '-')) return undefined
    if (format === 'cloudfront') return readCloudfront(logged)
    const whole = logged.get('csuri')
    const parts = {
      method: logged.get('csmethod') ?? (logged.has('csmethod') ? undefined : 'GET'),
      target: whole ?? logged.get('csuristem'),
      query: logged.get('csuriquery'),
      version: logged.get('csversion'),
      maybeDecoded: whole === undefined,
    }
    // IIS writes a space in a value as a plus.
    const userAgent = logged.get('csuseragent')?.replaceAll('+', ' ')
    return fromParts(parts, { format, status: logged.status('scstatus'), userAgent })
  }

  /** Microsoft's servers quote nothing, so a quote there is the client's. */
  private split(line: string): string[] {
    return this.format === 'w3c' ? words(line) : line.split(/ +/)
  }
}
