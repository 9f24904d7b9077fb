// A script is a plugin that is written in the config. Its result passes the same checks, and the same runner runs it.
import { isMainThread } from 'node:worker_threads'
import { BoundedMap } from '../../../collections/bounded-map.js'
import { checkedAnswer, endToEnd } from '../plugins/answer.js'
import { describeThrown, framesOf, Invalid } from '../plugins/call.js'
import { checkedChange, ownRule } from '../plugins/plugin.js'
import type { IntentRule } from '../rule.js'
import { compile, crypto, FILE_NAME, Realm } from './realm.js'
import { NAMES, Scope, type ScriptInput } from './scope.js'

export const SCRIPT_KINDS = ['head', 'body', 'answer'] as const
type Kind = (typeof SCRIPT_KINDS)[number]

/** A rule of a few lines of JavaScript. It has one of `head`, `body` and `answer`. See docs/scripts.md. */
export type Script = {
  /** What the rule finds, worded to follow "The request has". */
  readonly input?: string
  readonly repair?: string
  /** What the client's developer should change. */
  readonly fix?: string
} & { [One in Kind]: Readonly<Record<One, string> & Partial<Record<Exclude<Kind, One>, undefined>>> }[Kind]

export const kindOf = (script: Script): Kind => SCRIPT_KINDS.find((kind) => script[kind] !== undefined) as Kind

const LOOP_LIMIT_MS = 100
/** A body past this size gets the thread's limit also where there is no thread, as in `postel explain`. */
const SMALL_BODY = 16 * 1024
/** A script takes about four times as long for a byte as a rule does. The runner has charged for one of the four. */
const MORE_THAN_A_RULE = 3
/** Each overrun halves the limit, down to this and a millisecond for each KiB. A healthy request needs less. */
const LEAST_LIMIT_MS = 10
/** A limit that was halved doubles again in this many times its full length. */
const RECOVERY = 20
const MOST_TRIES = 3

/** Node 20 cannot leave out the time of the other threads. */
function cpuMilliseconds(): number {
  const { threadCpuUsage = process.cpuUsage } = process as { threadCpuUsage?: typeof process.cpuUsage }
  const { user, system } = threadCpuUsage()
  return (user + system) / 1000
}

type Outcome<Made> = { readonly made: Made } | { readonly fault: [cause: string, detail?: string] }

const realms = new Map<Kind, Realm>()
const programs = new BoundedMap<string, Program>(1000)

export function syntaxFault(code: string): { line: number; message: string } | undefined {
  try {
    compile(code)
    return undefined
  } catch (error) {
    const { stack = '', message } = error as Error
    const line = Number(/^[^\n]*:(\d+)\n/.exec(stack)?.[1] ?? 1)
    return { line: Math.min(line, code.trimEnd().split('\n').length), message }
  }
}

/**
 * The line with the keyword `async` or `import`, which make promises. Each such word is respelt with a Unicode escape.
 * That is harmless in a string, a comment or a name, and a syntax error in a keyword.
 */
export const promiseLine = (code: string): number | undefined =>
  syntaxFault(code.replace(/\basync\b/g, 'asyn\\u0063').replace(/\bimport\b/g, 'impor\\u0074'))?.line

/** A script's code, with what is known of how it behaves in this thread. */
class Program {
  /** The part of the full time limit that it had left after its last overrun, and when that was. */
  private share = 1
  private overranAt = 0
  private readonly promiseLine: number | undefined

  constructor(
    private readonly kind: Kind,
    readonly code: string,
  ) {
    this.promiseLine = promiseLine(code)
    // A module that is stopped while it loads stays broken, so it is loaded outside the time limit.
    if (/crypto|parts/.test(code)) crypto()
  }

  /** `finish` checks what the script made. Values may have getters, so that too has to be within the time limit. */
  run<Made>(subject: ScriptInput, finish: (scope: Scope) => Made): Made | undefined {
    const { context, body } = subject
    if (this.promiseLine !== undefined) {
      return context.fail(`it has async or import at line ${this.promiseLine}, but a script must be synchronous`)
    }
    const size = body?.length ?? 0
    context.spend(MORE_THAN_A_RULE * size)
    const full = isMainThread && size <= SMALL_BODY ? LOOP_LIMIT_MS : 1000 + size / 512
    // One client's bad input must neither take the event loop nor stop the script for others. So it always runs, but
    // with less time while it keeps overrunning.
    const share = Math.min(1, this.share * 2 ** ((performance.now() - this.overranAt) / (RECOVERY * full)))
    const limit = Math.round(Math.max(share * full, LEAST_LIMIT_MS + size / 1024))
    const before = cpuMilliseconds()
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const outcome = this.attempt(subject, limit * 2 ** tries, finish)
      if (outcome !== undefined) return 'made' in outcome ? outcome.made : context.fail(...outcome.fault)
      // The clock also runs while the process waits for a CPU, as in a throttled container. A script that got little CPU
      // is tried again with more time.
      if (cpuMilliseconds() - before > limit / 2) break
    }
    this.share = Math.max(share, limit / full) / 2
    this.overranAt = performance.now()
    return context.fail(`it ran for over ${limit} ms${this.placeOf()}`)
  }

  /** Undefined if the time ran out. */
  private attempt<Made>(
    subject: ScriptInput,
    limit: number,
    finish: (scope: Scope) => Made,
  ): Outcome<Made> | undefined {
    const realm = realms.get(this.kind) ?? new Realm(NAMES[this.kind])
    const makeScript = realm.makerOf(this)
    const scope = new Scope(subject, realm.globals, this.code)
    let outcome: Outcome<Made> | undefined
    realm.run(scope, limit, () => {
      try {
        makeScript()()
        outcome = { made: finish(scope) }
      } catch (thrown) {
        outcome = { fault: this.describe(thrown, scope) }
      }
    })
    scope.json.close()
    if (realm.tidy()) realms.set(this.kind, realm)
    else realms.delete(this.kind)
    return outcome
  }

  private describe(thrown: unknown, { blamed }: Scope): [cause: string, detail?: string] {
    if (thrown instanceof Invalid) return [`it made ${thrown.what}${this.placeOf(thrown, blamed)}`]
    return describeThrown(thrown, (error) => this.placeOf(error, blamed))
  }

  /** V8 gives no line for a script that it stops, or for a `throw` of what is no Error. */
  private placeOf(...errors: (Error | undefined)[]): string {
    const frame = new RegExp(`^ +at .*${FILE_NAME}:(\\d+):`, 'm')
    const line = errors.map((one) => one && frame.exec(framesOf(one))?.[1]).find(Boolean)
    const last = this.code.trimEnd().split('\n').length
    return line !== undefined || last === 1 ? ` at line ${line ?? 1}` : ` in lines 1 to ${last}`
  }
}

export function scriptRule(name: string, script: Script): IntentRule {
  const kind = kindOf(script)
  const code = script[kind] as string
  const key = `${name} ${kind} ${code}`
  const program = programs.get(key) ?? new Program(kind, code)
  programs.set(key, program)
  const { input = `what the script ${name} looks for`, repair = 'changed by that script' } = script
  const fix = script.fix ?? (script.input === undefined ? 'Send what the server expects.' : undefined)
  const described = { name, input, repair, fix }
  if (kind === 'answer') {
    return ownRule(described, {
      needs: kind,
      rewrite(answer, request, setting, context) {
        const { head, body } = answer
        const subject = { request, fields: endToEnd(head), body, status: head.status, setting, context }
        return program.run(subject, (scope) => checkedAnswer(scope.result(), answer, request, context)) ?? answer
      },
    })
  }
  return ownRule(described, {
    needs: kind,
    readsSegments: code.includes('segments'),
    apply: (request, setting, context) =>
      program.run({ request, fields: request.fields, body: request.body, setting, context }, (scope) =>
        scope.response ? { response: scope.response } : checkedChange(scope.result(), request, context),
      ),
  })
}
