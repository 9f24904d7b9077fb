// The entries of a HAR file, one at a time. Only what a scan needs of each is built, so no size of file matters.
import { getManyValues, type Many, none } from 'stream-chain/defs.js'
import { jsonParser, type Token } from 'stream-json/core/parser.js'
import { DamagedRecording } from '../recorded.js'

export interface HarField {
  name?: string
  value?: string
}

export interface HarEntry {
  /** Strings and numbers, as text, by their path in the entry. */
  readonly values: Map<string, string>
  readonly requestFields: HarField[]
  readonly answerFields: HarField[]
}

const ENTRY = '.log.entries[]'
const BODY = '.request.postData.text'
const VALUES = [
  '.startedDateTime',
  '.request.method',
  '.request.url',
  '.request.httpVersion',
  '.request.bodySize',
  '.request.postData.mimeType',
  '.request.postData.encoding',
  '.request.postData.params[].name',
  BODY,
  '.response.status',
  '.response.statusText',
  '.response.redirectURL',
  '.response.content.text',
  '.response.content.encoding',
  '._fromCache',
  '._fetchType',
  '._requestId',
]
const FIELD_LISTS = { '.request.headers[]': 'requestFields', '.response.headers[]': 'answerFields' } as const
const FIELD_PARTS = Object.keys(FIELD_LISTS).flatMap((list) => [`${list}.name`, `${list}.value`])
const LONGEST_KEY = 1024 * 1024
/** What a field takes besides its text. */
const FIELD_WEIGHT = 16

/** A place in the file that leads to something wanted. All others are undefined, and are passed over. */
interface Spot {
  /** From the entry, if it lies in one. */
  readonly path: string
  readonly next: Map<string, Spot>
}

const ROOT: Spot = { path: 'root', next: new Map() }
for (const wanted of [...VALUES, ...FIELD_PARTS]) {
  let [spot, path] = [ROOT, '']
  for (const step of `${ENTRY}${wanted}`.match(/\.\w+|\[\]/g) ?? []) {
    path += step
    const key = step.replace('.', '')
    const next = spot.next.get(key) ?? {
      path: path.startsWith(ENTRY) ? path.slice(ENTRY.length) : path,
      next: new Map(),
    }
    spot.next.set(key, next)
    spot = next
  }
}

const emptyEntry = (): HarEntry => ({ values: new Map(), requestFields: [], answerFields: [] })

export class HarEntries {
  private readonly parse = jsonParser({
    packStrings: false,
    packNumbers: false,
    streamKeys: false,
    maxPackedLength: LONGEST_KEY,
    // Chromium nests the stack that led to each request.
    maxDepth: 100_000,
    // Several files may be joined.
    jsonStreaming: true,
  })
  /** For each open object and array: its spot, and that of the value which is read in it now. */
  private readonly open: { readonly spot: Spot | undefined; inner: Spot | undefined }[] = []
  private entry = emptyEntry()
  private field: HarField = {}
  private text = ''
  private fieldBytes = 0

  /** A value past its limit is cut a little beyond it, so that it still shows as too long. */
  constructor(
    private readonly onEntry: (entry: HarEntry) => void,
    private readonly limits: { readonly head: number; readonly body: number },
  ) {}

  /** The parser drops all that it found in a text that has a fault, so a text goes to it in parts that end objects. */
  write(text: string): void {
    for (let at = 0, end = 0; at < text.length; at = end) {
      end = text.indexOf('}', at) + 1 || text.length
      this.feed(text.slice(at, end), 'it is not valid JSON')
    }
  }

  end(): void {
    this.feed(none as never, 'its JSON breaks off')
  }

  private feed(text: string, fault: string): void {
    let tokens: unknown
    try {
      tokens = this.parse(text)
    } catch {
      throw new DamagedRecording(fault)
    }
    if (tokens !== none) for (const token of getManyValues(tokens as Many<Token>)) this.take(token)
  }

  private take(token: Token): void {
    const around = this.open.at(-1)
    const spot = around === undefined ? ROOT : around.inner
    switch (token.name) {
      case 'startObject':
      case 'startArray':
        this.open.push({ spot, inner: token.name === 'startArray' ? spot?.next.get('[]') : undefined })
        break
      case 'endObject':
      case 'endArray':
        this.leave(this.open.pop()?.spot?.path)
        break
      case 'keyValue':
        if (around !== undefined) around.inner = around.spot?.next.get(token.value)
        break
      case 'stringChunk':
      case 'numberChunk':
        if (spot !== undefined && this.text.length <= this.limits[spot.path === BODY ? 'body' : 'head']) {
          this.text += token.value
        }
        break
      case 'endString':
      case 'endNumber':
        if (spot?.next.size === 0) this.keep(spot.path, this.text)
        this.text = ''
    }
  }

  private keep(path: string, text: string): void {
    if (!FIELD_PARTS.includes(path)) this.entry.values.set(path, text)
    else this.field[path.endsWith('.name') ? 'name' : 'value'] = text
  }

  private leave(path: string | undefined): void {
    if (path === '') {
      this.onEntry(this.entry)
      this.entry = emptyEntry()
      this.fieldBytes = 0
    } else if (path !== undefined && Object.hasOwn(FIELD_LISTS, path)) {
      const { field } = this
      if (this.fieldBytes <= 2 * this.limits.head) this.entry[FIELD_LISTS[path as keyof typeof FIELD_LISTS]].push(field)
      this.fieldBytes += FIELD_WEIGHT + (field.name?.length ?? 0) + (field.value?.length ?? 0)
      this.field = {}
    }
  }
}
