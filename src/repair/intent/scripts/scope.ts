// What the names mean in one call of a script, and what the script has made of them when it ends.
import { isAscii, isUtf8 } from 'node:buffer'
import { EMPTY, textIn } from '../../../http/bytes.js'
import { type Field, firstValue, withField, without } from '../../../http/fields.js'
import { pathOf, queryOf } from '../../../http/target.js'
import { foreignCharset } from '../../formats/charset.js'
import { charsetOf, JSON_TYPE, typeInUtf8 } from '../../formats/media-type.js'
import { decode } from '../../formats/pairs.js'
import { isProtected, withoutVetoes } from '../edits/fields.js'
import { check, headersOf, optionsIn } from '../plugins/call.js'
import { checkedMethod, checkedTarget } from '../plugins/plugin.js'
import type { Context, Message, OwnResponse } from '../rule.js'
import { DOT_SEGMENT } from '../rules/request-line.js'
import { Allowance } from './allowance.js'
import { ScriptHeaders } from './headers.js'
import { ScriptJson } from './json.js'
import { Numbers } from './numbers.js'
import { checkNoProperties, Params, readParams, writeParams } from './params.js'
import { bytesOf } from './parts.js'
import type { Globals, Names } from './realm.js'
import { type BodyView, VIEWS, type ViewName } from './views.js'

const OF_HEAD = ['method', 'path', 'query', 'segments', 'headers', 'options', 'respond']

export const NAMES = {
  head: OF_HEAD,
  body: [...OF_HEAD, ...Object.keys(VIEWS)],
  answer: ['status', 'request', 'headers', 'options', 'json', 'form', 'text', 'bytes'],
}

/** What a script is run on. The fields and the body are the answer's, if there is a status. */
export interface ScriptInput {
  readonly request: Message
  readonly fields: readonly Field[]
  readonly body: Buffer | undefined
  readonly status?: number
  readonly setting: object
  readonly context: Context
}

/** U+FFFD stands for bytes that are not UTF-8. */
const hasLostCharacter = (text: Buffer | string): boolean =>
  ['\ufffd', '%EF%BF%BD', '%ef%bf%bd'].some((one) => text.includes(one))

/** All that a script can have read a number from. */
function allTextOf({ request, fields, body = EMPTY }: ScriptInput): string {
  const head = [request.target, ...[...request.fields, ...fields].map(({ value }) => value)].join('\n')
  return [Buffer.from(head, 'latin1'), body].map((bytes) => textIn(decode(bytes), 'latin1')).join('\n')
}

export class Scope implements Names {
  readonly json: ScriptJson
  response: OwnResponse | undefined
  /** Its stack has the line that last assigned, or else first used, the name that is being written back. */
  blamed: Error | undefined
  private readonly values = new Map<string, unknown>()
  private readonly assigned = new Set<string>()
  private readonly places = new Map<string, Error>()
  private readonly views = new Map<ViewName, BodyView>()
  private readonly hasLines: boolean
  private readonly allowance: Allowance
  private readonly isForeign: boolean

  constructor(
    private readonly subject: ScriptInput,
    private readonly realm: Globals,
    code: string,
  ) {
    this.allowance = new Allowance(subject.context.limits.viewMemory)
    this.json = new ScriptJson(realm, new Numbers(code, () => allTextOf(subject)), this.allowance)
    // This may load the charsets, which must not happen within the time limit.
    this.isForeign = subject.body !== undefined && foreignCharset(subject.fields) !== undefined
    this.hasLines = code.trim().includes('\n')
  }

  get(name: string): unknown {
    if (!this.values.has(name)) this.keep(name, this.read(name))
    return this.values.get(name)
  }

  set(name: string, given: unknown): void {
    let value = given
    if (name === 'headers' && given !== this.get(name)) {
      const own = ScriptHeaders.contentOf(
        given instanceof ScriptHeaders ? given : new ScriptHeaders(given as object),
      ).fields.filter(({ key }) => !isProtected(key))
      value = ScriptHeaders.of([...own, ...this.subject.fields.filter(({ key }) => isProtected(key))])
    } else if ((name === 'query' || name === 'form') && given !== undefined && !(given instanceof Params)) {
      value = new Params(given)
    }
    this.assigned.add(name)
    this.keep(name, value)
  }

  print(line: string): void {
    this.subject.context.print(line)
  }

  private keep(name: string, value: unknown): void {
    this.values.set(name, value)
    if (this.hasLines) this.places.set(name, new Error())
  }

  private read(name: string): unknown {
    const { request, fields, status, setting, context } = this.subject
    const inRealm = (values: object): object => Object.assign(new this.realm.Object(), values)
    const { method, target } = request
    if (name === 'method') return method
    if (name === 'path') return pathOf(target)
    if (name === 'query') return readParams(queryOf(target))
    if (name === 'headers') return ScriptHeaders.of(fields)
    if (name === 'status') return status
    if (name === 'segments') return inRealm(context.segments)
    if (name === 'options') return this.json.parse(this.json.stringify(optionsIn(setting)) as string)
    if (name === 'respond') return (code: unknown, body: unknown) => this.respond(code, body)
    if (name !== 'request') return this.view(name as ViewName).value
    return inRealm({
      method,
      path: pathOf(target),
      query: this.read('query'),
      headers: ScriptHeaders.of(request.fields),
    })
  }

  private view(name: ViewName): BodyView {
    const { body = EMPTY, fields } = this.subject
    const { json, realm, allowance } = this
    const view = this.views.get(name) ?? VIEWS[name]({ body, fields, json, realm, allowance })
    this.views.set(name, view)
    return view
  }

  private respond(status: unknown, body: unknown = ''): void {
    check(typeof status === 'number' && /^[2-5]\d\d$/.test(`${status}`), 'a status that is no number from 200 to 599')
    const made = (type: string, bytes: Buffer): OwnResponse => {
      check(bytes.length <= this.subject.context.limits.bufferedBody, 'an answer past limits.bufferedBody')
      return { status, type, body: bytes.toString('latin1') }
    }
    if (typeof body === 'string') this.response ??= made('text/plain; charset=utf-8', Buffer.from(body))
    else if (ArrayBuffer.isView(body)) this.response ??= made('application/octet-stream', bytesOf(body))
    else this.response ??= made(JSON_TYPE, this.json.write(body))
  }

  /** The value that a name ends with, or `sent` if the script has not used it. */
  private last<Value>(name: string, sent: Value): Value {
    if (!this.values.has(name)) return sent
    this.blamed = this.places.get(name)
    const value = this.values.get(name)
    check(value !== undefined, `${name} undefined`)
    return value as Value
  }

  /** What a plugin would return to make the same change. */
  result(): object {
    const { request, status, fields: sent } = this.subject
    const headers = this.last<ScriptHeaders | undefined>('headers', undefined)
    if (headers !== undefined) checkNoProperties(headers)
    const { fields: given = sent, written = new Set<string>() } = headers ? ScriptHeaders.contentOf(headers) : {}
    // As with an edit, the client's Connection header must not take away a header that the script has set.
    const allowed = withoutVetoes(given, [...written])
    const restored = given.filter((one) => written.has(one.key) && !allowed.includes(one))
    const { body, fields } = this.withBody(allowed === given ? given : [...allowed, ...restored], written)
    const line = status === undefined ? this.requestLine() : { status: this.last('status', status) }
    this.checkNothingLost([body, 'target' in line && line.target !== request.target && line.target])
    return { ...line, body, headers: fields === sent ? undefined : headersOf(fields) }
  }

  private requestLine(): { method: string; target: string } {
    const { request, context } = this.subject
    const method = this.assigned.has('method') ? checkedMethod(this.last('method', ''), request) : request.method
    const [sentPath, sentQuery] = [pathOf(request.target), queryOf(request.target)]
    const query = this.values.has('query') ? writeParams(this.last('query', new Params()), sentQuery) : sentQuery
    const path = this.last('path', sentPath)
    if (path === sentPath && query === sentQuery) return { method, target: request.target }
    check(typeof path === 'string' && !path.includes('?'), 'a path that is no string, or has a ?; params go in query')
    check(!DOT_SEGMENT.test(path) || DOT_SEGMENT.test(sentPath), 'a path with a . or .. segment')
    const target = path + (query === sentQuery ? request.target.slice(sentPath.length) : query && `?${query}`)
    check(`${method} ${target} HTTP/1.1`.length <= context.limits.requestLine, 'a target past limits.requestLine')
    return { method, target: checkedTarget(target, request) }
  }

  /** The body if it has changed, and the fields with the labels that it then needs. */
  private withBody(given: readonly Field[], written: ReadonlySet<string>): { body?: Buffer; fields: readonly Field[] } {
    const { body: sent = EMPTY, fields: sentFields } = this.subject
    const [change, another] = [...this.values.keys()].flatMap((key) => {
      const name = key as ViewName
      const view = name in VIEWS ? this.view(name) : undefined
      if (view === undefined || (view.value ?? this.values.get(name)) === undefined) return []
      const { body, type } = view.write(this.last(name, undefined)) ?? {}
      // An empty body is no form, so an empty form is a change.
      const isSame = body === undefined || (body.equals(sent) && view.value !== undefined)
      return isSame ? [] : [{ name, body, type }]
    })
    if (change === undefined) return { fields: given }
    check(another === undefined, `changes to two views of the body, ${change.name} and ${another?.name}`)
    const { name, body, type } = change
    const isLeft = (key: string): boolean => !written.has(key) && firstValue(given, key) === firstValue(sentFields, key)
    const fields = name !== 'bytes' && isLeft('content-encoding') ? without(given, 'content-encoding') : given
    if (!isLeft('content-type') && (written.has('content-type') || type === undefined)) return { body, fields }
    // Text is written as UTF-8. Another charset's label may stay on ASCII, unless that has two or four bytes a letter.
    const isWide = /^(?:utf-?(?:16|32)|ucs-?2)/i.test(charsetOf(fields) ?? '')
    const isRecoded = (name === 'text' || name === 'json') && (isWide || (this.isForeign && !isAscii(body)))
    const label = ((this.assigned.has(name) || name === 'parts') && type) || (isRecoded && typeInUtf8(fields))
    return { body, fields: label ? withField(fields, 'Content-Type', label) : fields }
  }

  /** A param or a name that is not UTF-8 is read with U+FFFD in it, and must not reach the server so. */
  private checkNothingLost(made: readonly (Buffer | string | false | undefined)[]): void {
    if (!made.some((one) => one && hasLostCharacter(one))) return
    const { request, body = EMPTY } = this.subject
    const sent = [Buffer.from(request.target, 'latin1'), body]
    const wasSent = sent.some(hasLostCharacter)
    check(wasSent || sent.every((one) => isUtf8(decode(one))), 'text of bytes that are not UTF-8; turn on charset')
  }
}
