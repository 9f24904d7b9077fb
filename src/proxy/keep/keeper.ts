import { BoundedMap } from '../../collections/bounded-map.js'
import type { Config } from '../../config/resolve.js'
import { pathOf } from '../../http/target.js'
import { patternOf } from '../../mask/pattern.js'
import type { Kept } from '../../observe/output/capture-file.js'
import type { KeptLine } from '../../observe/output/capture-line.js'
import { ExampleQuota } from '../../observe/output/example-quota.js'
import type { LogSink } from '../../observe/record/log-sink.js'
import type { Request } from '../../repair/request.js'
import { detach } from '../../text/printable.js'
import { readSize } from '../../text/quantities.js'
import type { AnswerStart } from './answer-start.js'
import type { RequestCopy } from './request-copy.js'
import { AwaitedRetries, hashOf } from './retries.js'

/** Writing lines takes time from other requests, so a process keeps this much a second, and lets this much wait. */
const BYTES_A_SECOND = 16 * 1024 * 1024
const LABELS_REMEMBERED = 100
const PATHS_REMEMBERED = 50
/** A segment that is a number, a hash or a UUID. Paths that differ only in those have one pattern. */
const PLAIN_ID = /\/(?:\d+|[\da-f-]{16,})(?=\/|$)/gi

interface Keepable extends Pick<Kept, 'worked' | 'exampleOf'> {
  /** Its first try. */
  readonly first: Request
  readonly outline: string
  readonly facts: Omit<KeptLine, 'id' | 'whole' | 'cut' | 'answer' | 'request'>
  readonly copy: RequestCopy
  readonly answer: AnswerStart
}

/** What the exchanges of one process share for `keep`. It hands their lines to the process that has the file. */
export class Keeper {
  maxBody = 0
  readonly retries = new AwaitedRetries()
  private examples = new ExampleQuota()
  /** By label and path, the methods that need no more examples. It spares most requests the making of a pattern. */
  private readonly filled = new BoundedMap<string, BoundedMap<string, string[]>>(LABELS_REMEMBERED)
  private second = { end: 0, bytes: 0 }
  private unwritten = 0

  constructor(private readonly log: LogSink) {}

  /** A reload may begin a new file, which needs examples of its own. */
  configure({ capture }: Config): void {
    this.maxBody = readSize(capture?.maxBody ?? 0) ?? 0
    this.examples = new ExampleQuota()
    this.filled.clear()
  }

  /** For a request that worked: its client and endpoint, if it is among the first of those. */
  wantsExample({ method, target, route }: Request, label: string): string | undefined {
    const path = pathOf(target).replace(PLAIN_ID, '/0')
    const filled = this.filled.get(label)
    if (filled?.get(path)?.includes(method)) return undefined
    const kind = `${label} ${method.slice(0, 32)} ${patternOf(target, route.path)}`
    if (this.examples.take(kind)) return kind
    if (path.length < 200 && method.length < 32) {
      const paths = filled ?? new BoundedMap(PATHS_REMEMBERED)
      if (filled === undefined) this.filled.set(label, paths)
      paths.set(detach(path), [...(paths.get(path)?.slice(-7) ?? []), detach(method)])
    }
    return undefined
  }

  write({ first, outline, facts, copy, answer, worked, exampleOf }: Keepable): void {
    const route = first.route.name
    const now = performance.now()
    if (now >= this.second.end) this.second = { end: now + 1000, bytes: 0 }
    const { length, shortfall, head } = copy
    const isFlood = Math.max(this.second.bytes, this.unwritten) >= BYTES_A_SECOND
    const request = isFlood && !worked ? undefined : copy.take()
    const isWhole = request !== undefined && shortfall === undefined
    const hash = isWhole ? hashOf(outline, first, request.slice(head.length)) : undefined
    const isRetry = worked && hash !== undefined && this.retries.take(hash)
    const isNeeded = !worked || isRetry
    if (isFlood || request === undefined || !(isNeeded || (isWhole && exampleOf !== undefined))) {
      copy.release()
      if (isNeeded) this.log('kept', { route, worked, shortfall: 'flood' } satisfies Kept, '')
      return
    }
    const fingerprint = worked || hash === undefined ? undefined : { outline, hash }
    if (fingerprint !== undefined) this.retries.add(fingerprint)
    this.second.bytes += length
    this.unwritten += length
    const { time, ...others } = facts
    const id = crypto.randomUUID()
    // The long values come last, so that a person or a program can tell a line by its start.
    const start = { time, id, whole: shortfall === undefined, cut: shortfall, ...others }
    const line = { ...start, answer: answer.text, request }
    const kept: Kept = { line, route, worked, exampleOf: isRetry ? undefined : exampleOf, fingerprint, shortfall }
    this.log('kept', kept, '', () => {
      this.unwritten -= length
      copy.release()
    })
  }
}
