// What the admin port's JSON holds. The server and the page both compile against this, and docs/observing.md describes it.

export type OutcomeKind = 'clean' | 'repaired' | 'refused'

/** A stretch of masked text, and whether a repair changed it. */
export interface Segment {
  readonly text: string
  readonly changed: boolean
}

/** A line of the head or a piece of the body, as sent and as forwarded. A side that has none is empty. */
export interface ShownChange {
  readonly part: 'head' | 'body'
  readonly before: readonly Segment[]
  readonly after: readonly Segment[]
}

export interface Example {
  readonly time: string
  readonly method: string
  readonly route: string
  readonly client: string
  readonly status: number
  readonly rules: readonly string[]
  readonly observed: readonly string[]
  readonly params: readonly string[]
  /** The target as sent and as forwarded. */
  readonly before: readonly Segment[]
  readonly after: readonly Segment[]
  /** What changed outside the target. Of a refused request, the lines that may be the cause. */
  readonly changes: readonly ShownChange[]
  /** By rule: what it found in this request, where that is more exact than what it looks for. */
  readonly found?: Readonly<Record<string, string>> | undefined
}

export interface Seen {
  readonly count: number
  readonly firstSeen: string
  readonly lastSeen: string
}

export type Row<Key extends string> = Record<Key, string> & Seen

/** /api/repairs */
export interface Report {
  readonly since: string
  readonly now: string
  readonly requests: Record<OutcomeKind | 'total', number>
  /** Of the repaired requests that were answered, those with a status below 400, less redirected bodies. */
  readonly accepted: { readonly count: number; readonly answered: number; readonly share: number | null }
  readonly rules: readonly Row<'rule'>[]
  readonly routes: readonly Row<'route'>[]
  readonly clients: readonly (Row<'client'> & { readonly rules: readonly string[] })[]
  readonly repairs: readonly Row<'rule' | 'route' | 'client'>[]
  readonly observed: readonly Row<'rule' | 'route' | 'client'>[]
  readonly skipped: readonly Row<'rule' | 'route' | 'reason'>[]
  readonly refusals: readonly Row<'reason'>[]
  readonly stepSeconds: number
  readonly history: readonly ({ readonly time: string } & Record<OutcomeKind, number>)[]
  readonly examples: readonly Example[]
}

export type FindingKind = 'suggested' | 'refused' | 'repaired' | 'observed' | 'skipped'

/** One rule, on one route, for one version of a client. */
export interface Finding extends Seen {
  /** The same for as long as the finding lasts. */
  readonly id: string
  readonly kind: FindingKind
  /** The rule, or the reason of a refusal. */
  readonly rule: string
  /** The route's name, or the path of a suggestion. */
  readonly route: string
  readonly client: string
  /** How many the upstream answered below 400, and with 400 or more. The rest got no answer from it. */
  readonly accepted: number
  readonly rejected: number
  /** The last one that did not end in 404, if there was one. A suggestion leaves it out. */
  readonly lastNeeded?: string | null
  /** The count in each of the last 60 minutes, the oldest first. */
  readonly trend: readonly number[]
  readonly fault: string
  /** What Postel does about it, or would do. */
  readonly action: string
  /** What the client should do. */
  readonly fix?: string | undefined
  readonly example?: (Illustration & Partial<Pick<Example, 'rules'>>) | undefined
  /** The second tries: how many were sent, and how many got a status below 400. A suggestion counts its sample. */
  readonly rescues?: { readonly tried: number; readonly accepted: number } | undefined
  /** Every one of these repairs was made in a second try. */
  readonly onlyRescued?: boolean
  /** Its counts are those of discovery's sample. That holds for every suggestion. */
  readonly sampled?: boolean
  /** The rest is a suggestion's alone. Its endpoints, of which `route` is the commonest. */
  readonly paths?: readonly string[]
  /** `fault` without what only the operator needs to know. */
  readonly summary?: string
  readonly basis?: Basis
  /** The mode that is the next safe step. */
  readonly offer?: SuggestedMode
  /** What the repair assumes or loses. */
  readonly loses?: string | undefined
  readonly warning?: string | undefined
  /** The YAML that turns its rule on. With the basis `rescued`, all the rules that rescue this client. */
  readonly config?: ModeTexts | undefined
}

/** A masked request, as it was sent and as a rule leaves it. */
export type Illustration = Pick<Example, 'method' | 'before' | 'after' | 'params' | 'changes'>

/** Why a suggestion is believed. */
export type Basis = 'rescued' | 'rejected' | 'silent' | 'unsure'
export type SuggestedMode = 'observe' | 'rescue' | 'repair'
export type ModeTexts = Record<SuggestedMode, string>

/** Whether Postel is still needed, or what stands in the way of knowing. */
export interface Verdict extends Banner {
  readonly state: 'no-traffic' | 'upstream-failing' | 'faults-found' | 'needed' | 'can-go'
  /** When a request last had a repair that it needed. */
  readonly lastNeeded: string | null
  /** The rules that have repaired what most servers take anyway, and that were left out of the reckoning. */
  readonly precautions: readonly string[]
}

/** One run of Postel that has written to the state. */
export interface Instance {
  /** The name of its host or pod. */
  readonly name: string
  readonly version: string
  readonly started: string
  readonly lastSeen: string
  readonly running: boolean
  /** Whether it is the one that answers. */
  readonly self: boolean
  /** As of its last write. Release 0.1.0 stores none. */
  readonly health?: InstanceHealth | undefined
}

/** What is wrong with an instance: its upstreams that are down or failing, and sentences on itself. */
export interface InstanceHealth {
  readonly upstreams: readonly UpstreamStatus[]
  readonly notices: readonly string[]
}

/** Which instances the findings cover, and what time. */
export interface Fleet {
  /** The setting `stateKey`. */
  readonly key: string
  readonly store: 'folder' | 'redis'
  /** The start of the time that is covered. It ends now. */
  readonly since: string
  /** Those that run, and then the last that have ended, up to 100 in all. */
  readonly instances: readonly Instance[]
  /** How many of those that are covered run, and how many have ended. */
  readonly running: number
  readonly ended: number
  /** Sentences on what is missing or out of date, as when the store is down. */
  readonly warnings: readonly string[]
}

/** /api/findings */
export interface Findings {
  /** Absent with no `state`. */
  readonly fleet?: Fleet | undefined
  readonly verdict: Verdict
  readonly findings: readonly Finding[]
  readonly failures: readonly Failure[]
  /** The YAML for all suggestions together, if there are any. */
  readonly config?: ModeTexts | undefined
  /** The same with each suggestion in the mode that it offers. */
  readonly offered?: string | undefined
  /** The suggestions whose rules observe already. Their kind is `observed`, and their `offer` is the step after that. */
  readonly adopted: readonly Finding[]
}

/** One way in which a failing client's requests differ from those that succeed. It holds names and types only. */
export interface Difference {
  readonly kind: 'method' | 'content-type' | 'coding' | 'header' | 'param-name' | 'param-type'
  /** The client's method, type, coding, field or param. With `missing`, the one that it does not send. */
  readonly name: string
  /** What the healthy clients send there. Absent if they send nothing. */
  readonly healthy?: string
  readonly missing?: true
  /** Of a param: where it is, and with `param-type` the JSON type that the client gives it. */
  readonly in?: 'query' | 'body'
  readonly type?: string
}

/** A client that is mostly rejected on an endpoint where others mostly succeed. */
export interface Failure extends Seen {
  readonly client: string
  readonly method: string
  readonly path: string
  /** How many of `count` were rejected, and with which statuses. */
  readonly failed: number
  readonly statuses: Readonly<Record<string, number>>
  /** Whether those counts are an estimate from discovery's sample. They are exact where /api/rejections has the row. */
  readonly sampled: boolean
  /** False if it has not failed for 24 hours, or if its requests have worked since. */
  readonly active: boolean
  /** The labels that succeed, the busiest first. */
  readonly healthy: readonly string[]
  readonly differences: readonly Difference[]
  /** All of that in plain words, with names between backticks. */
  readonly message: string
  /** What the client should do. Absent if no difference was found. */
  readonly fix?: string
  /** The lines of a typical rejected request, with `***` for each value. */
  readonly example: readonly string[]
}

/** /api/failures. /api/report?client=LABEL gives one client's faults as Markdown. */
export interface Failures {
  readonly fleet?: Fleet | undefined
  readonly failures: readonly Failure[]
}

/** One client on one endpoint, where it has been answered with 400 or more. `count` is how often. */
export interface Rejection extends Seen {
  readonly client: string
  /** The method and the path are empty where a refused request did not show them. */
  readonly method: string
  readonly path: string
  /** All its requests there, from the first rejection on. */
  readonly requests: number
  readonly statuses: Readonly<Record<string, number>>
  /** How many of `count` Postel refused itself, and why it last did. Absent if it refused none. */
  readonly refused?: number
  readonly refusal?: string | undefined
}

/** /api/rejections */
export interface Rejections {
  readonly fleet?: Fleet | undefined
  /** The busiest first. */
  readonly rejections: readonly Rejection[]
  /** The connections that failed before any request, as in a TLS handshake. */
  readonly handshakes: readonly Row<'reason' | 'cause'>[]
  /** The rows that the table had no room for, and their rejections. */
  readonly leftOut: { readonly rows: number; readonly count: number }
  /** False if rows are left out, or if an older release served some of the requests. */
  readonly exact: boolean
}

export interface UpstreamStatus {
  readonly url: string
  readonly health: 'unknown' | 'up' | 'failing' | 'down'
  /** The requests of the last minute in which it had any, and those of them that got a 5xx or no answer. */
  readonly requests: number
  readonly failed: number
  /** Why it last gave no answer. */
  readonly fault?: string | undefined
}

export interface ActiveRule {
  readonly rule: string
  readonly mode: string
  /** Absent at the top level. */
  readonly route?: string | undefined
  /** Present if that route is an overlay: the methods and client labels to which it is limited. */
  readonly overlay?: {
    readonly methods?: readonly string[] | undefined
    readonly labels?: readonly string[] | undefined
  }
  readonly options: Readonly<Record<string, unknown>>
  /** Whether the config leaves it as it is by default. */
  readonly isDefault: boolean
}

/** /api/status */
export interface Status {
  readonly version: string
  readonly workers: number
  readonly discover: boolean
  /** The setting `rescue`, the routes that set their own, and the statuses that count as a rejection. */
  readonly rescue: {
    readonly on: boolean
    readonly routes: readonly { readonly route: string; readonly on: boolean }[]
    readonly statuses: readonly number[]
  }
  /** The setting `keep`, the routes that set their own, and the bytes in the capture file if there is one. */
  readonly keep: {
    readonly keep: boolean | readonly number[]
    readonly routes: readonly { readonly route: string; readonly keep: boolean | readonly number[] }[]
    readonly file?: { readonly size: number; readonly maxSize: number } | undefined
  }
  /** Sentences on what is wrong with this instance, such as a refused reload. */
  readonly notices: readonly string[]
  readonly listeners: readonly { readonly address: string; readonly tls: boolean; readonly proxyProtocol: boolean }[]
  readonly upstreams: readonly UpstreamStatus[]
  readonly rules: readonly ActiveRule[]
}

// The rest is /api/page. It is what the page draws, and may change with the page in any release.

/** A piece of the banner or of an open row. In `text`, names stand between backticks. */
export type Block =
  | { readonly text: string; readonly tone?: 'quiet' | 'caution' | 'next'; readonly row?: string }
  | { readonly list: readonly string[] }
  | { readonly code: string }
  /** Text to copy. A command that `asksAdmin` needs the admin port's address, which only the browser knows. */
  | { readonly snippet: string; readonly name: string; readonly asksAdmin?: true }
  | { readonly lines: readonly { readonly side: string; readonly label: string; readonly text: readonly Segment[] }[] }
  /** The reader picks one of `modes`. Blocks with the same `choice` share that pick. */
  | { readonly choice: string; readonly shown: string; readonly modes: Readonly<Record<string, readonly Block[]>> }
  | { readonly fold: string; readonly blocks: readonly Block[] }
  /** A button for this client's report. */
  | { readonly report: string }

export interface Banner {
  readonly tone: 'plain' | 'good' | 'warn' | 'bad'
  readonly title: string
  readonly blocks: readonly Block[]
}

export interface PageRow extends Seen {
  /** The same for as long as the row lasts. */
  readonly id: string
  readonly kind: FindingKind | 'failing' | 'rescued' | 'rejected'
  readonly rules: readonly string[]
  readonly clients: readonly string[]
  /** Its endpoints where they are known, or else its route. */
  readonly places: readonly string[]
  /** Whether `count` comes from discovery's sample. */
  readonly sampled?: boolean
  readonly flag?: string | undefined
  /** A sentence, or a request in one line. */
  readonly glimpse: string | readonly Segment[]
  /** By the minute, the oldest first. */
  readonly trend?: readonly number[] | undefined
  readonly answer: { readonly text: string; readonly tone: 'quiet' | 'good' | 'warn' | 'bad' }
  readonly parts: readonly { readonly title: string; readonly blocks: readonly Block[] }[]
}

export interface Page {
  readonly now: string
  readonly since: string
  readonly fleet?: Fleet | undefined
  readonly notices: readonly string[]
  readonly verdict: Verdict
  readonly figures: readonly (readonly [name: string, value: string, note: string])[]
  readonly findings: readonly PageRow[]
  readonly rejections: readonly PageRow[]
  /** For each of the two lists, what a limit has left out of it. */
  readonly leftOut: Record<'findings' | 'rejections', string>
}
