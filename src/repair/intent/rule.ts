// The shape of an intent rule. A rule says what it would change; runner.ts owns modes, labels and lengths.
import type { Framing } from '../../http/body-reader.js'
import type { Field } from '../../http/fields.js'
import type { RawHead } from '../../http/head-reader.js'
import type { ResponseHead } from '../../http/response.js'
import type { BodyKind } from '../formats/media-type.js'
import type { EditOptions, OptionFault } from './edits/options.js'
import type { SkipReason } from './skips.js'

/** A rule's options, as a config gives them. */
export interface RuleOptions extends EditOptions {
  /** The decoded names of the parameters that the rule covers, or `*` for all. */
  readonly params?: '*' | readonly string[]
  /** The names of the fields that the rule covers, or `*` for all. */
  readonly names?: '*' | readonly string[]
  /** The charset that the client uses. */
  readonly from?: string
  /** Which of the rule's readings the client means. */
  readonly as?: 'data' | 'separator' | 'add' | 'remove'
  /** The paths behind which a query begins. */
  readonly after?: readonly string[]
  /** Whether the answer to a HEAD gets a length too. */
  readonly head?: boolean
  /** How long a quiet client is waited for. */
  readonly wait?: string | number
  /** What ends a body that has no length. */
  readonly until?: 'proven' | 'quiet'
}

/** An option's schema. The config's checks, its messages and the JSON Schema are made from it. */
export type Option = { readonly describe: string; readonly example: string; readonly optional?: boolean } & (
  | { readonly type: 'names' | 'duration' }
  | { readonly type: 'flag' | 'statuses' | 'list' | 'paths' }
  /** Names with a name each, or with one of `values`. */
  | { readonly type: 'mapping'; readonly values?: readonly string[] }
  /** Names with any value each, which may be a secret. */
  | { readonly type: 'values' }
  | { readonly type: 'choice'; readonly values: readonly string[] }
  | { readonly type: 'text'; readonly expected: string; valid(value: string): boolean }
)

/** A request as a rule sees it. Its strings hold one byte per character. */
export interface Message {
  readonly method: string
  readonly target: string
  readonly fields: readonly Field[]
  readonly framing: Framing
  readonly http10?: boolean | undefined
  /** Undefined unless the body is held and this rule reads it. */
  readonly body: Buffer | undefined
}

/** An answer that a rule gives in the upstream's place. Its body holds one byte per character. */
export interface OwnResponse {
  readonly status: number
  readonly type: string
  readonly body: string
}

/** What a rule would make of a message. What is left out, or is the very same value, stays. */
export interface Change {
  readonly method?: string
  readonly target?: string
  readonly fields?: readonly Field[]
  readonly body?: Buffer | undefined
  /** The new Content-Type. */
  readonly type?: string | undefined
  /** The body is to be read whole, and sent with a length. */
  readonly sized?: boolean
  readonly response?: OwnResponse
  /** What was wrong with this body, if that is more exact than the rule's `input`. It quotes no client. */
  readonly found?: string
}

/** A part or a converted text takes about as long as so many bytes do, however small it is. */
export const PIECE_COST = 256

export interface Context {
  /** False when the change will only be counted, so that a costly one need not be built. */
  readonly acts: boolean
  readonly limits: {
    readonly requestLine: number
    readonly bufferedBody: number
    /** Under `limits.memory`, the bytes that a script's parsed views may take on the thread. */
    readonly viewMemory?: number
  }
  /** The rules that have repaired the request so far. */
  readonly repairs: readonly string[]
  /** False if a rule's `mayBeCut` held, and more of the body followed its stated end. */
  readonly sentAll: boolean
  /** Notes why the rule leaves the request alone. */
  skip(reason: SkipReason): undefined
  /** Notes the name of a parameter that the rule changes. */
  note(name: string): void
  /** Notes why a plugin failed. `cause` quotes no client, and `detail` may. */
  fail(cause: string, detail?: string): undefined
  /** Notes a line that a script gave to `console.log`. */
  print(line: string): void
  /** For a rule with `readsSegments`, the decoded values of the `{names}` in its route's path. */
  readonly segments: Readonly<Record<string, string>>
  /** How many more bytes may be made before the work has to move to a thread. */
  readonly budget: number
  /** Called before making more bytes than were read, or for work that takes as long. Past the budget it does not return. */
  spend(bytes: number): void
  /** Whether another rule is set to repair. To a rule that observes, so is any other that does. */
  willRepair(rule: string): boolean
  /** The body as these later rules would leave it, if they are set to repair. Nothing is counted. */
  preview(rules: readonly string[], message: Message): Buffer
}

/** A body of which a sample has only the start. */
export interface LargeBody {
  /** How much of it has come. */
  readonly size: number
  /** Its last bytes, if all of it has. */
  readonly tail: Buffer | undefined
}

/** A request that has been answered or logged, for recognising faults. Its body may be only the start. */
export interface Sample extends Message {
  readonly body: Buffer
  readonly whole: boolean
  readonly large?: LargeBody | undefined
  /** What the client sent behind the request's stated end. */
  readonly behind: Buffer
  /** The head as the client sent it, where that is known. */
  readonly sentHead?: RawHead | undefined
  /** The upstream's status. Undefined if it was not asked, or did not answer. */
  readonly status: number | undefined
  readonly location: string | undefined
  /** The Server field of the upstream's answer. */
  readonly server?: string | undefined
  /** The status is one of `rescueOn`, and so a rejection even where it is not usually one. */
  readonly rejected?: boolean | undefined
  /** Why Postel refused it, if it did. */
  readonly refusal: string | undefined
}

/**
 * - `evident`: the request shows the fault.
 * - `if-rejected`: the request is valid, and counts only if the upstream rejects it.
 * - `last-resort`: the same, and only if nothing else explains that.
 */
export type Strength = 'evident' | 'if-rejected' | 'last-resort'

export interface Sign {
  /** One or two sentences. They may name a parameter, and never quote a value. */
  readonly message: string
  readonly options?: RuleOptions
  /** A sentence on what the repair assumes or loses, if it does not keep every value beyond doubt. */
  readonly loses?: string | undefined
  /** `evident` if absent. */
  readonly strength?: Strength
  /** The statuses that count as a rejection, where they are not the usual ones. */
  readonly rejectedBy?: readonly number[]
  /** The repair changes no value, however the server reads it. So it would not break this request if that works. */
  readonly harmless?: boolean
  /** The rule sees the fault, but would skip this request. */
  readonly unmendable?: true
}

/**
 * What `rescue: true` makes of a fault.
 * - `cause`: it is the likely cause of the rejection, and so a reason for a second try.
 * - `along`: a correct client sends this too. It is mended only in a second try that has another cause.
 */
export type Blame = 'cause' | 'along'

/** A fault of a rejected request. */
export interface Suspect {
  readonly sign: Sign
  /** The request as the upstream got it, with the answer. */
  readonly first: Sample
  /** The same as it reaches the rule, after the repairs before it. */
  readonly sample: Sample
  /** Those that the config gives the rule. */
  readonly options: RuleOptions
}

interface Described {
  readonly name: string
  /** What the rule finds, worded to follow "The request has". */
  readonly input: string
  readonly repair: string
  /** What the client's developer should change. */
  readonly fix: string
  /** What an operator must know to be true before turning it on, as a sentence. */
  readonly assumes?: string
  readonly options?: Readonly<Record<string, Option>>
  readonly topLevelOnly?: boolean
  readonly readsSegments?: boolean
  /** It moves the end of a request, so it needs `edge: true` and closes the connection. */
  readonly edgeOnly?: boolean
  /** Only an edit has this. It needs at least one of its options, and they replace those that it had before. */
  editFaults?(options: RuleOptions): OptionFault[]
  /** Finds the fault in a request for which the rule is not on. In `context`, every rule is set to repair. */
  recognise?(sample: Sample, context: Context): Sign | readonly Sign[] | undefined
  /** The params whose values are too slight to show the fault, but have no other likely reading. */
  mayShow?(sample: Sample): readonly string[]
  /** Some servers undo this fault themselves, and a repair would break them. So only rejections make it sure advice. */
  readonly serverMayUndo?: true
  /** Without this, or where it returns undefined, `rescue: true` does not use the rule. The mode `rescue` still may. */
  readonly rescue?: Blame | ((suspect: Suspect) => Blame | undefined)
  /**
   * A server may take a request with this fault, and read other values than were meant. So `rescue: true` sends no
   * request that still has it. Recognisers pass over some params. A rule for params therefore gives a function, which
   * looks for the fault in every param of the `mended` request. `unmended` is that before any param was changed.
   */
  readonly misread?: true | ((mended: Sample, unmended: Sample) => boolean)
  /** The repair changes no byte of the query or the body, so `rescue: true` also makes it in a signed request. */
  readonly keepsSignature?: true
  /** The repair changes the path, so a redirect may point at its fault. */
  readonly movesPath?: true
}

/** Runs on the target as it was sent, before the route is chosen. It returns the target, changed or not. */
export interface TargetRule extends Described {
  readonly needs: 'target'
  apply(target: string, options: RuleOptions): string
}

/** Runs on each Host value before that is checked. It returns whether the value is to be replaced. */
export interface HostRule extends Described {
  readonly needs: 'host'
  apply(host: string): boolean
}

/** Runs as soon as the head is repaired. The body streams. */
export interface HeadRule extends Described {
  readonly needs: 'head'
  apply(message: Message, options: RuleOptions, context: Context): Change | undefined
}

/** Runs when the whole body is there. A body that no rule reads is not held. */
export interface BodyRule extends Described {
  readonly needs: 'body'
  /** The bodies that it reads, by their label. With `any` it also gets those that are compressed or have two types. */
  readonly reads: readonly BodyKind[] | 'any'
  /** A further condition for reading the body. A reason in place of false is counted. */
  when?(head: Message): boolean | SkipReason
  /** Whether the body may be only a start. Then the client is listened to for a moment, which settles `sentAll`. */
  mayBeCut?(head: Message, body: Buffer): boolean
  /** It also runs when there is no body for it, as a rule does that covers the query. */
  readonly always?: boolean
  apply(message: Message, options: RuleOptions, context: Context): Change | undefined
}

/** Runs on the first bytes of a connection. It returns others to parse in their place, or asks to be called again. */
export interface BytesRule extends Described {
  readonly needs: 'bytes'
  apply(bytes: Buffer, quiet: boolean, options: RuleOptions, context: Context): Buffer | 'wait' | undefined
}

/** A whole head, and the bytes that belong behind it. */
export interface FinishedRequest {
  readonly head: RawHead
  readonly body: Buffer
}

/** Runs when a client falls silent before its request is whole. `behind` is what followed the head's blank line. */
export interface SilenceRule extends Described {
  readonly needs: 'silence'
  /** Whether a head that has its blank line is worth holding back. */
  mayFinish(head: RawHead, behind: Buffer): boolean
  finish(head: RawHead, behind: Buffer): FinishedRequest | undefined
}

/** Says whether JSON is valid, or with `lenient` can be mended. Undefined means that a thread is finding out. */
export type DocumentChecker = (json: Buffer, lenient: boolean) => boolean | undefined

/** Given all bytes behind the head so far, says how long the body is, or undefined to read on. */
export type LengthJudge = (bytes: Buffer, quiet: boolean, checker?: DocumentChecker) => number | undefined

/** Runs while the body arrives, and decides where it ends. */
export interface LengthRule extends Described {
  readonly needs: 'length'
  /** Returns undefined for a request that it has no say on. */
  measure(head: Message, options: RuleOptions, context: Context): { judge: LengthJudge; wait: number } | undefined
}

/** An answer with all of its body. */
export interface WholeAnswer {
  readonly head: ResponseHead
  readonly body: Buffer
}

/** Changes the upstream's answer or how it is sent, which only the proxy can do. It is never guessed. */
export interface AnswerRule extends Described {
  readonly needs: 'answer'
  readonly recognise?: never
  /** Runs when the whole answer is there. It returns the very same answer if that stays. */
  rewrite?(answer: WholeAnswer, request: Message, options: RuleOptions, context: Context): WholeAnswer
  /** Runs last, as the head leaves. It returns undefined if that stays. */
  editHead?(head: ResponseHead, options: RuleOptions): ResponseHead | undefined
}

export type IntentRule = BytesRule | SilenceRule | TargetRule | HostRule | HeadRule | BodyRule | LengthRule | AnswerRule

/** Checks a rule's shape, and keeps its name as a type. */
export const defineRule = <const Name extends string>(rule: IntentRule & { name: Name }): IntentRule & { name: Name } =>
  rule
