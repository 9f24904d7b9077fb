// What a person may have meant. A guess with no resemblance would only mislead, so often there is none.
import { distance } from 'fastest-levenshtein'

/** Words that other tools use, by the name that they stand for here. */
const SYNONYMS: Record<string, string> = {
  listen: 'port bind address addr host http listenport listenaddress',
  upstream: 'backend target origin server proxypass proxy url to upstreamurl',
  upstreamca: 'ca cacert cafile',
  admin: 'metrics adminport status',
  workers: 'processes threads concurrency',
  tls: 'ssl https',
  cert: 'certificate certfile crt',
  key: 'privatekey keyfile',
  tlscert: 'cert certificate sslcert',
  tlskey: 'key sslkey',
  loglevel: 'log level logging verbose debug',
  trustedproxies: 'trusted trustproxy',
  config: 'file conf',
  routes: 'locations paths',
  path: 'prefix location url uri',
  client: 'useragent ua agent app version',
  host: 'domain hostname servername',
  headers: 'fields',
  params: 'names parameters fields keys',
  names: 'params headers fields',
  from: 'charset encoding',
  mode: 'action enabled',
  repair: 'on true yes fix enable enabled',
  off: 'false no disable disabled ignore',
  observe: 'log warn watch monitor dryrun report',
  reject: 'deny block refuse error',
  warn: 'warning',
  serve: 'start run proxy',
  check: 'validate test lint',
}

const plain = (name: string): string => name.toLowerCase().replace(/^postel_|[^a-z\d]/g, '')

/** Two letters that changed places are one slip, where the edit distance counts two. */
function slips(a: string, b: string): number {
  const at = [...a].findIndex((letter, index) => letter !== b[index])
  const swapped = at === -1 ? a : a.slice(0, at) + (a[at + 1] ?? '') + a[at] + a.slice(at + 2)
  return Math.min(distance(a, b), 1 + distance(swapped, b))
}

/** The valid name that `given` is a synonym of, a slip or two from, or the start of. */
export function nearMiss(given: string, valid: readonly string[]): string | undefined {
  const word = plain(given)
  const allowed = word.length < 3 ? 0 : word.length < 7 ? 1 : 2
  const [closest] = valid.toSorted((a, b) => slips(word, plain(a)) - slips(word, plain(b)))
  const isSynonym = (name: string): boolean =>
    Object.hasOwn(SYNONYMS, plain(name)) && `${SYNONYMS[plain(name)]}`.split(' ').includes(word)
  if (closest !== undefined && plain(closest) === word) return closest
  const completions = valid.filter((name) => word.length > 3 && plain(name).startsWith(word))
  const slip = closest !== undefined && slips(word, plain(closest)) <= allowed ? closest : undefined
  return valid.find(isSynonym) ?? slip ?? (completions.length === 1 ? completions[0] : undefined)
}
