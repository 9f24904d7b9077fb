// Which clients fail where others succeed. `BARS` holds the test, and bench/false-alarms.mjs measures it.
import type { Difference } from '../../../page/api.js'
import { groupBy, total } from '../../collections/lists.js'
import type { Steps } from '../../collections/steps.js'
import { isApplication, isRobot, productIn } from '../../repair/routes/label.js'
import { merged } from '../paths.js'
import {
  type AnswerCount,
  failuresIn,
  firstIn,
  hourOf,
  isLapse,
  lastIn,
  looksIn,
  type Streak,
  successesIn,
  WORKED,
  weightIn,
} from './answers.js'
import { differencesOf, isSwap } from './differences.js'
import { chanceOf } from './fisher.js'
import { addCaller, type Caller, callerKey, newCaller, UNKNOWN_PATHS } from './table.js'
import { usualNames } from './traits.js'

const MOSTLY = 0.8
/** Healthy clients have their users' mistakes too. */
const HEALTHY = 2 / 3
const LEAST_LOOKS = 5
/** So many rejections name a client, if chance would give them no more often than this. */
const BARS = {
  /** With nothing to explain them, they must be very unlikely, or more than one user's retries. */
  counts: [
    { looks: LEAST_LOOKS, chance: 1e-4 },
    { looks: 10, chance: 0.01 },
  ],
  explained: [{ looks: LEAST_LOOKS, chance: 0.01 }],
  /** It sends one thing in place of another, and nobody else is rejected there. Then three rejections are enough, if others had three successes. */
  swapped: [{ looks: 3, chance: 0.051 }],
}
const FEWEST_LOOKS = Math.min(...BARS.swapped.map(({ looks }) => looks))
/** A client that used to work is named only after so many failures, over so long. One user's retries are neither. */
const TURNED = { looks: 20, ms: 30 * 60_000 }
/** How far an outage is taken to reach beyond the failures that show it. */
const LAPSE_MARGIN_MS = 10 * 60_000
const FORGOTTEN_MS = 30 * 86_400_000
const MOST_PEERS = 20

/** These are about the user, or the thing that was asked for. They name a client only if its requests explain them. */
const ABOUT_VALUES = [401, 402, 403, 404, 407, 409, 410, 412, 416, 423, 451]
const NO_SUCH_METHOD = [404, 405, 501]
const CREDENTIAL = /auth|key|token|signature|secret|cookie|session/i
const PASSWORD = /pass(?:word|wd|code|phrase)?\b|pwd|secret|token|otp|\bpin\b|\bcode\b|api[_-]?key/i
/** A client is a scanner if it asks for so many paths that are not there, and for more of them than it is served. */
const PROBES = 5

export interface FailingCaller {
  readonly caller: Caller
  /** Its answers since it began to fail. */
  readonly counts: readonly AnswerCount[]
  /** The busiest first. */
  readonly healthy: readonly Caller[]
  readonly differences: readonly Difference[]
}

const failingShare = (counts: readonly AnswerCount[]): number => weightIn(failuresIn(counts)) / weightIn(counts)

export const areOneProduct = (a: Caller, b: Caller): boolean => productIn(a.client) === productIn(b.client)

/** The longest run of hours, up to the last, in which these answers are mostly failures. */
function failingHours(counts: readonly AnswerCount[]): AnswerCount[] | undefined {
  if (looksIn(failuresIn(counts)) < FEWEST_LOOKS) return undefined
  const starts = [...new Set(counts.map(hourOf))]
  return starts
    .map((start) => counts.filter((one) => hourOf(one) >= start))
    .find((since, index) => {
      const failures = failuresIn(since)
      if (looksIn(failures) < (index === 0 ? FEWEST_LOOKS : TURNED.looks) || failingShare(since) < MOSTLY) return false
      return index === 0 || lastIn(failures) - firstIn(failures) >= TURNED.ms
    })
}

function hasRecovered({ answers: { latest, counts } }: Caller): boolean {
  return latest?.status === WORKED && latest.looks >= LEAST_LOOKS && latest.first >= lastIn(failuresIn(counts))
}

/** Whether most of the time of these failures lies in a lapse with their status. */
function isDuring({ status, first, last }: AnswerCount, lapse: Streak): boolean {
  const from = Math.max(lapse.from, lapse.first - LAPSE_MARGIN_MS)
  const until = Math.min(lapse.until ?? Number.POSITIVE_INFINITY, lapse.last + LAPSE_MARGIN_MS)
  return status === lapse.status && Math.min(last, until) - Math.max(first, from) >= (last - first) / 2
}

/** A peer's answers in these hours, or all that it has if it hardly called then. */
function answersIn(hours: ReadonlySet<number>, { answers: { counts } }: Caller): AnswerCount[] {
  const then = counts.filter((one) => hours.has(hourOf(one)))
  return looksIn(then) >= LEAST_LOOKS ? then : counts
}

function commonestStatus(failures: readonly AnswerCount[]): number {
  const byStatus = groupBy(failures, ({ status }) => `${status}`).sort((a, b) => weightIn(b) - weightIn(a))
  return byStatus[0]?.[0].status ?? 0
}

/** Whether it is likelier that the client is turned away for the header that it lacks than for a wrong password. */
function explainsDenial(difference: Difference, status: number, { caller, healthy }: FailingCaller): boolean {
  if (difference.healthy === undefined || paramsOf(caller.failed).some((name) => PASSWORD.test(name))) return false
  const isKnown = healthy.some((peer) => areOneProduct(peer, caller))
  // Any stranger with a library or a browser lacks the key.
  const isApp = caller.client.includes('/') && isApplication(productIn(caller.client))
  if (CREDENTIAL.test(difference.healthy)) return isSwap(difference) || isKnown || isApp
  const hasCredential = usualNames(caller.failed, 'header').some((name) => CREDENTIAL.test(name))
  return isKnown && (status === 403 || !hasCredential)
}

/** Whether a difference is a likelier cause of this status than a wrong password or a deleted record. */
function explains(difference: Difference, status: number, failing: FailingCaller): boolean {
  if (difference.kind === 'header') return [401, 403].includes(status) && explainsDenial(difference, status, failing)
  return isSwap(difference) && (status !== 404 || difference.kind !== 'content-type')
}

/** The bars of which the client's rejections must pass one. */
function barsFor(failing: FailingCaller, status: number, failsAlone: boolean): typeof BARS.counts {
  const isExplained = failing.differences.some((one) => explains(one, status, failing))
  if (ABOUT_VALUES.includes(status)) return isExplained ? BARS.explained : []
  if (isExplained) return status < 500 && failsAlone ? BARS.swapped : BARS.explained
  return status < 500 && failing.differences.some(({ missing }) => missing) ? BARS.explained : BARS.counts
}

/** `peers` are other clients on the path, all with one method, that do not fail themselves. */
function judged(caller: Caller, peers: readonly Caller[]): FailingCaller | undefined {
  const lapses = peers.flatMap(({ answers }) => [...answers.lapses, answers.latest ?? []].flat().filter(isLapse))
  const counts = failingHours(caller.answers.counts.filter((one) => !lapses.some((lapse) => isDuring(one, lapse))))
  if (counts === undefined) return undefined
  const hours = new Set(counts.map(hourOf))
  const healthy = peers.filter((peer) => failingShare(answersIn(hours, peer)) <= 1 - HEALTHY)
  if (healthy[0] === undefined) return undefined

  const theirs = peers.flatMap((peer) => answersIn(hours, peer))
  const [failures, successes] = [failuresIn(counts), successesIn(theirs)]
  // In a thin sample of successes, those of a rare client may all have been passed over.
  if (weightIn(failures) < (2 * weightIn(successes)) / looksIn(successes)) return undefined
  const chance = chanceOf(
    { failed: looksIn(failures), worked: looksIn(successesIn(counts)) },
    { failed: looksIn(failuresIn(theirs)), worked: looksIn(successes) },
  )
  const passes = (bar: (typeof BARS.counts)[number]): boolean => looksIn(failures) >= bar.looks && chance < bar.chance
  if (!BARS.swapped.some(passes)) return undefined

  const differences = differencesOf(
    caller.failed,
    healthy.map(({ worked }) => worked),
  )
  const { method } = healthy[0]
  if (method !== caller.method) differences.unshift({ kind: 'method', name: caller.method, healthy: method })
  const status = commonestStatus(failures)
  const failing = { caller, counts, healthy, differences }
  const bars = barsFor(failing, status, failuresIn(theirs).length === 0)
  // A server that has served nobody since may be broken for all.
  if (bars === BARS.counts && status >= 500 && lastIn(successes) < firstIn(failures)) return undefined
  return bars.some(passes) ? failing : undefined
}

export const paramsOf = (traits: Caller['worked']): string[] => [
  ...usualNames(traits, 'query'),
  ...usualNames(traits, 'body'),
]

/** The peers with the one other method that the client may have meant: the one whose params are most like its own. */
function peersByOtherMethod(caller: Caller, onPath: readonly Caller[], peers: readonly Caller[]): Caller[] {
  const isMeant = /^(?:GET|POST|PUT|PATCH|DELETE)$/
  if (!isMeant.test(caller.method) || !NO_SUCH_METHOD.includes(commonestStatus(failuresIn(caller.answers.counts))))
    return []
  // What the client does with another method already is another operation.
  const used = onPath
    .filter(({ client, worked }) => client === caller.client && worked.shapes > 0)
    .map(({ method }) => method)
  const own = paramsOf(caller.failed)
  const hasBody = (traits: Caller['worked']): boolean => usualNames(traits, 'content-type').length > 0
  const likeness = ([peer]: readonly Caller[]): number => {
    const { worked } = peer as Caller
    return (
      paramsOf(worked).filter((name) => own.includes(name)).length + Number(hasBody(worked) === hasBody(caller.failed))
    )
  }
  const candidates = peers.filter(
    ({ method }) => isMeant.test(method) && method !== caller.method && !used.includes(method),
  )
  const [best = [], next] = groupBy(candidates, ({ method }) => method).sort((a, b) => likeness(b) - likeness(a))
  if (best[0] === undefined || (next !== undefined && likeness(next) === likeness(best))) return []
  // Anyone may follow a link to a form's action, or post to a page.
  const sharesParam = paramsOf(best[0].worked).some((name) => own.includes(name))
  return sharesParam || best.some((peer) => areOneProduct(peer, caller)) ? best : []
}

const served = ({ answers }: Caller): number => weightIn(successesIn(answers.counts))

/** `own` is all that one client called. */
function isScanner(own: readonly Caller[]): boolean {
  const probes = own.find(({ path }) => path === UNKNOWN_PATHS)?.answers.counts ?? []
  return looksIn(probes) >= PROBES && weightIn(probes) > total(own, served)
}

function* failingByPath(callers: readonly Caller[], scanners: ReadonlySet<string>): Steps<FailingCaller[]> {
  const paths = groupBy(callers, ({ path }) => path)
  const found: FailingCaller[] = []
  for (const onPath of paths.filter(({ length }) => length > 1)) {
    const suspects = new Set(onPath.filter(({ answers }) => failingHours(answers.counts)))
    yield
    if (suspects.size === 0) continue
    const others = onPath.filter((one) => !suspects.has(one) && served(one) > 0).sort((a, b) => served(b) - served(a))
    for (const caller of suspects) {
      if (isRobot(caller.client) || hasRecovered(caller)) continue
      const peers = others.filter(({ client }) => client !== caller.client)
      const alike = peers.filter(({ method }) => method === caller.method)
      const failing = judged(
        caller,
        (alike.length > 0 ? alike : peersByOtherMethod(caller, onPath, peers)).slice(0, MOST_PEERS),
      )
      // An old version may call many paths that are gone.
      const isOld = failing?.differences.some(isSwap) && failing.healthy.some((peer) => areOneProduct(peer, caller))
      if (failing !== undefined && (isOld || !scanners.has(caller.client))) found.push(failing)
      yield
    }
  }
  return found
}

/**
 * Where paths differ in a name, as `/shops/acme/orders` does from its siblings, each may have too few requests to
 * judge. They may also be unrelated endpoints, so their sum names only a client whose params differ.
 */
function* failingOnSiblings(
  callers: readonly Caller[],
  named: readonly FailingCaller[],
  scanners: ReadonlySet<string>,
): Steps<FailingCaller[]> {
  const patterns = yield* merged(callers.map(({ path }) => path))
  const general = (caller: Caller): Caller => ({ ...caller, path: patterns.get(caller.path) as string })
  const siblings = callers.filter(({ path }) => patterns.get(path) !== path).map(general)
  const failedOn = new Set(siblings.filter(({ failed }) => failed.shapes > 0).map(({ path }) => path))
  const sums: Caller[] = []
  for (const alike of groupBy(
    siblings.filter(({ path }) => failedOn.has(path)),
    callerKey,
  )) {
    const sum = newCaller(alike[0])
    for (const one of alike) {
      addCaller(sum, one)
      yield
    }
    sums.push(sum)
  }
  const known = new Set(named.map(({ caller }) => callerKey(general(caller))))
  const spread = new Set(
    groupBy(
      siblings.filter(({ failed }) => failed.shapes > 0),
      callerKey,
    )
      .filter(({ length }) => length >= FEWEST_LOOKS)
      .map(([one]) => callerKey(one)),
  )
  return (yield* failingByPath(sums, scanners)).filter(
    ({ caller, differences }) =>
      differences.some((one) => one.in !== undefined && isSwap(one)) &&
      spread.has(callerKey(caller)) &&
      !known.has(callerKey(caller)),
  )
}

/** The callers that are mostly rejected where others mostly succeed, those with the most failures first. */
export function* failingAmong(all: readonly Caller[], now: number): Steps<FailingCaller[]> {
  const recent = all.filter(({ answers }) => lastIn(answers.counts) > now - FORGOTTEN_MS)
  const scanners = new Set(
    groupBy(recent, ({ client }) => client)
      .filter(isScanner)
      .map(([{ client }]) => client),
  )
  const named = yield* failingByPath(recent, scanners)
  const found = [...named, ...(yield* failingOnSiblings(recent, named, scanners))]
  return found.sort((a, b) => weightIn(failuresIn(b.counts)) - weightIn(failuresIn(a.counts)))
}
