// The shape of the settings, with their defaults. Values keep their written form; src/config/resolve.ts reads them.
import { z } from 'zod'
import { isAuthority } from '../../http/authority.js'
import { isToken } from '../../http/bytes.js'
import { LOG_LEVELS, type Settings } from '../settings.js'
import { isState } from '../state.js'
import { readAddress, readSubnet } from '../values.js'
import { ADDRESS, DEFAULT_LISTEN, listeners, port } from './listeners.js'
import { keep, route, rules, scripts } from './rules.js'
import {
  count,
  duration,
  expected,
  file,
  list,
  oneOf,
  section,
  size,
  text,
  textOrNumber,
  upstream,
  yesOrNo,
} from './shapes.js'

const limits = section({
  requestLine: size('16MiB').default('32KiB').describe('The longest request line; past it 414.'),
  head: size('16MiB').default('64KiB').describe('The largest head or trailer; past it 431.'),
  fields: count(100_000).default(200).describe('The most header lines in a request; past it 431.'),
  gatheredBody: size('256MiB', 0)
    .default('1MiB')
    .describe('A body with a stated length up to this is read whole before the upstream is called. 0 streams all.'),
  bufferedBody: size('256MiB')
    .default('16MiB')
    .describe('The largest body that a rule can read; past it 413, or an overlay leaves it unchanged.'),
  bufferedTotal: size('1024GiB')
    .default('256MiB')
    .describe('All bodies in the memory of one worker. Past it a body streams, or gets 503 if a rule must act on it.'),
  connections: count(10_000_000).default(10_000).describe('Open client connections, per worker; past it 503.'),
  memory: size('1024GiB')
    .optional()
    .describe("What all of Postel's processes may take. It defaults to the container's limit, if there is one."),
})

const timeouts = section({
  head: duration().default('30s').describe('For the whole head, however slowly it arrives; past it 408.'),
  body: duration().default('60s').describe('For a body without progress, either way. A quiet event stream is exempt.'),
  idle: duration().default('75s').describe('For a client connection between requests.'),
  connect: duration().default('5s').describe('For connecting to the upstream; past it 502.'),
  response: duration().default('60s').describe("From the end of the request to the upstream's head; past it 504."),
  upstreamIdle: duration(0)
    .default('1s')
    .describe("For an unused upstream connection. Keep it under the upstream's keep-alive time. 0 turns reuse off."),
  drain: duration(0).default('25s').describe('For requests in flight after SIGTERM.'),
})

const capture = section({
  file: file.describe('Where refused and kept requests are appended, as JSON lines.'),
  maxSize: size('1024GiB').default('10MiB').describe('The size at which the file stops growing.'),
  maxBody: size('64MiB', 0).default('1MiB').describe('How much of a body is kept. One that is cut cannot be replayed.'),
})

/** After h2c the upstream would take requests that Postel never read. */
const isTunnelled = (protocol: string): boolean =>
  protocol.split('/').length <= 2 && protocol.split('/').every(isToken) && !/^(?:h2c?|http)(?:[/-]|$)/i.test(protocol)

const RESCUE_ON = [400, 405, 406, 411, 415, 422]
/** A second try must never get a request past a login, a permission or a rate limit. */
const BARRIERS = [401, 403, 407, 429]
const REJECTION = expected('a status from 400 to 501')

/** From 502 on, a server in between does not know whether the application has acted. */
const rejection = z.preprocess(
  (value) => (typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value),
  z
    .int(REJECTION)
    .min(400, REJECTION)
    .max(501, REJECTION)
    .refine((status) => !BARRIERS.includes(status), {
      error: ({ input }) => `cannot be ${input}, because a second try must not get past a check or a rate limit`,
    }),
)

/** It never shows the value, which may hold a password. */
const STATE = {
  error: 'expected a folder, or redis://user:password@host:6379/0 with any / ? # or % in the password percent-encoded',
}

export const schema: z.ZodType<Settings> = section({
  $schema: text('a path or URL').optional().describe('Where an editor finds this schema.'),
  listen: port.listen
    .optional()
    .meta({ default: DEFAULT_LISTEN })
    .describe('Where clients connect: one address or a list. With listeners it has no default.'),
  upstream: upstream.optional().describe('The server behind Postel: http, https or unix:/path. Required.'),
  admin: z
    .union(
      [textOrNumber(`${ADDRESS}, or off`, (value) => value === 'off' || readAddress(value)), z.literal(false)],
      expected(`${ADDRESS}, or off`),
    )
    .default('127.0.0.1:9464')
    .describe('Where metrics, probes and the page are served, or off.'),
  edge: yesOrNo.default(false).describe('States that no HTTP proxy is in front, and turns the edge rules to repair.'),
  rescue: yesOrNo
    .default(false)
    .describe('Repair a rejected request and send it a second time. See rescue.md for what that assumes.'),
  rescueOn: list(rejection)
    .default(RESCUE_ON)
    .describe('The statuses after which a request may be rescued, and that replay takes by default.'),
  workers: count(256).default(1).describe('The number of processes that serve clients.'),
  warmUp: yesOrNo.default(true).describe('Has no effect. It is accepted so that older files still load.'),
  watch: yesOrNo.default(false).describe('Reload when the config file or an included file changes.'),
  trustedProxies: list(text('an IP address or CIDR range', readSubnet))
    .default([])
    .describe('Addresses or CIDR ranges whose X-Forwarded-* and PROXY headers are believed.'),
  proxyProtocol: port.proxyProtocol,
  tls: port.tls,
  scheme: port.scheme,
  listeners,
  upgrades: list(text('a protocol such as websocket, tcp or SPDY/3.1, and never h2c', isTunnelled))
    .default(['websocket'])
    .describe('The protocols of Upgrade that are tunnelled. A name with no version covers every version.'),
  upstreamCa: file.optional().describe("A PEM file of the CAs that sign https upstreams, in place of Node's."),
  defaultHost: text('a host with an optional port', isAuthority)
    .optional()
    .describe("The Host of a request that has none. The upstream's if absent."),
  logLevel: oneOf(LOG_LEVELS).default('info').describe('The least severe log line written. Repairs are info.'),
  showValues: yesOrNo.default(false).describe('Show query values in log lines and examples, unmasked.'),
  discover: yesOrNo.default(true).describe('Look for faults that no rule is turned on for, and suggest a fix.'),
  state: z
    .string(STATE)
    .refine(isState, STATE)
    .optional()
    .describe('A folder, or a redis:// or rediss:// URL, where findings are kept and shared.'),
  stateKey: text('up to 64 letters, digits, dots, dashes and underscores', (key) => /^\w[\w.-]{0,63}$/.test(key))
    .default('default')
    .describe('Replicas with the same state and key share their findings.'),
  accessLog: yesOrNo.default(false).describe('Write a log line with an id for every request.'),
  capture: capture.optional().describe('The file for refused requests, masked, and for those of keep.'),
  keep: keep
    .optional()
    .meta({ default: false })
    .describe('Write lost requests to capture.file, unmasked: true, or a list of statuses. See keep.md.'),
  limits: limits.prefault({}),
  timeouts: timeouts.prefault({}),
  scripts: scripts.default({}).describe('Rules of your own in a few lines of JavaScript, by name. See scripts.md.'),
  plugins: list(file).default([]).describe('Files with rules of your own. Each rule is off until it is named.'),
  rules: rules(false).default({}).describe('Rule name to mode, or to a mapping of mode and options.'),
  routes: list(route)
    .default([])
    .describe('Overlays and routes: paths, hosts and clients with their own rules or upstreams.'),
  include: list(file).default([]).describe('Files that hold only overlays, under routes. A missing one is a warning.'),
}) as z.ZodType<Settings>

/** zod leaves out the default of a value that it first converts, as it does a number in quotes. */
function keepDefault(made: { zodSchema: z.core.$ZodTypes; jsonSchema: { default?: unknown } }): void {
  const { def } = made.zodSchema._zod
  if (def.type === 'default') made.jsonSchema.default = def.defaultValue
}

export const jsonSchema = (): object => ({
  title: 'Postel configuration',
  ...z.toJSONSchema(schema, { io: 'input', target: 'draft-7', override: keepDefault }),
})
