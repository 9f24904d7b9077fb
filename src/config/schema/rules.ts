// The shape of `rules` and `routes`. A rule's options come from its own file.
import { z } from 'zod'
import { isAuthority } from '../../http/authority.js'
import { isToken } from '../../http/bytes.js'
import { allowedModes, RULE_NAMES, RULES, type RuleName } from '../../repair/catalogue.js'
import { INTENT_RULES } from '../../repair/intent/list.js'
import { isLine, isRuleName } from '../../repair/intent/plugins/files.js'
import type { Option } from '../../repair/intent/rule.js'
import { ClientPattern } from '../../repair/routes/client-pattern.js'
import { isQuoted, segmentsOf } from '../../repair/routes/path-pattern.js'
import { MODES, type Mode } from '../../repair/rule-info.js'
import { didYouMean } from '../problems.js'
import { duration, expected, list, oneOf, oneOrMore, section, size, text, upstream, yesOrNo } from './shapes.js'

const NAMES = 'a list of names, or "*"'
const NAME = text('a name, quoted if it is a number')
const PATH = 'a path that starts with /, and has no ?, # or *'
const STATUS = expected('a status from 200 to 599, or 101')

/** Its message quotes nothing, since what was written in its place may hold a secret. */
const mapping = (value: z.ZodType, example: string): z.ZodType =>
  z.record(z.string().min(1), value, {
    error: ({ code }) => (code === 'invalid_key' ? 'a name is empty' : `expected a mapping, such as ${example}`),
  })

export const CANNOT_RESCUE =
  'cannot be rescue, because only an intent rule that changes a request, and not where it ends, has a second try'

export const optionsOf = (name: string): Readonly<Record<string, Option>> =>
  INTENT_RULES.find((rule) => rule.name === name)?.options ?? {}

function option(one: Option): z.ZodType {
  if (one.type === 'choice') return oneOf(one.values)
  if (one.type === 'text') return text(one.expected, one.valid)
  if (one.type === 'duration') return duration()
  if (one.type === 'flag') return yesOrNo
  if (one.type === 'statuses')
    return list(
      z
        .int(STATUS)
        .min(101, STATUS)
        .max(599, STATUS)
        .refine((status) => status === 101 || status >= 200, STATUS),
    ).min(1)
  if (one.type === 'list') return list(NAME)
  if (one.type === 'paths') return list(text(PATH, (path) => /^\/[^?#*]*$/.test(path))).min(1)
  if (one.type === 'mapping') return mapping(one.values ? oneOf(one.values) : NAME, one.example)
  if (one.type === 'values') return mapping(z.unknown(), one.example)
  return z.union([z.literal('*', expected(NAMES)), list(NAME).min(1)], expected(NAMES))
}

function mode(modes: readonly Mode[]): z.ZodType<Mode> {
  return z.enum(modes, {
    error: ({ input }) => {
      if (input === 'rescue') return CANNOT_RESCUE
      if (MODES.includes(input as Mode)) {
        return `cannot be ${input}, because such a request cannot be forwarded as it is; use repair or reject`
      }
      return expected(`one of ${modes.join(', ')}`).error({ input }) + didYouMean(String(input), modes)
    },
  })
}

const choice = (modes: readonly Mode[], detailed: z.ZodType): z.ZodType =>
  z.union([mode(modes), detailed], expected(`one of ${modes.join(', ')}, or a mapping`))

function builtIn(name: RuleName, onRoute: boolean): z.ZodType {
  const { input, repair, tier } = RULES[name]
  if (onRoute && tier === 'edge') return z.never({ error: 'can be set at the top level only, not on a route' })
  const modes = allowedModes(name)
  const options = Object.entries(optionsOf(name)).map(([key, one]) => [
    key,
    option(one).optional().describe(one.describe),
  ])
  const detailed = section({ mode: mode(modes).optional(), ...Object.fromEntries(options) })
  return choice(modes, detailed).describe(`For ${input}: ${repair}.`)
}

/** Any other name must be a script's or a plugin's, which checks/rules.ts sees to. Its options are its own affair. */
const ruleSet = (onRoute: boolean): z.ZodType =>
  z
    .object(
      Object.fromEntries(RULE_NAMES.map((name) => [name, builtIn(name, onRoute).optional()])),
      expected('a mapping'),
    )
    .catchall(choice(MODES, z.looseObject({ mode: mode(MODES).optional() })).describe("A script, or a plugin's rule."))

/** Most of the schema's memory is here, so it is built only for a config that names a rule. */
export const rules = (onRoute: boolean): z.ZodType => z.lazy(() => ruleSet(onRoute))

/** Its message quotes nothing, since code may hold a secret. In YAML, code with ": " in it reads as a mapping. */
const code = z.string({ error: 'expected JavaScript as text; write it on its own lines, below a |' }).optional()
const wording = text('one line of text', isLine).optional()

export const scripts = z.record(
  z.string().refine(isRuleName),
  section({
    head: code.describe('Code that runs on the method, path, query and headers. The body streams.'),
    body: code.describe('Code that runs on the whole request.'),
    answer: code.describe("Code that runs on the upstream's whole answer."),
    input: wording.describe('What the script finds, worded to follow "The request has".'),
    repair: wording.describe('What it does about that.'),
    fix: wording.describe("What the client's developer should change."),
  }),
  {
    error: ({ code }) =>
      code === 'invalid_key'
        ? 'a name must be lower-case words joined by hyphens, such as split-tags'
        : 'expected a mapping of names to scripts',
  },
)

const isPath = (path: string): boolean =>
  /^\/[^?#\0]*$/.test(path) &&
  segmentsOf(path).every((segment) => segment === '*' || isQuoted(segment) || !segment.includes('*'))

function isHostPattern(host: string): boolean {
  const name = host.replace(/^\*\./, '')
  return host === '*' || (isAuthority(name) && !name.includes('*'))
}

const client = z.string(expected('a product and its versions, such as "MyApp <3.2"')).superRefine((value, context) => {
  const pattern = ClientPattern.read(value)
  if (typeof pattern === 'string') context.addIssue({ code: 'custom', message: pattern })
})

const headers = z.record(
  z.string().refine(isToken),
  z.union([z.string(), z.int(), z.boolean()], expected('a value in quotes, or "*" for any')),
  { error: (issue) => (issue.code === 'invalid_key' ? 'is no name of a header' : expected('a mapping').error(issue)) },
)

const LOST = expected('a status from 400 to 599')
export const keep = z.union(
  [yesOrNo, list(z.int(LOST).min(400, LOST).max(599, LOST)).min(1)],
  expected('true, false or a list of statuses, such as [400, 404]'),
)

const instead = (shape: z.ZodType, name: string): z.ZodType =>
  shape.optional().describe(`In place of the top-level ${name}.`)

export const route = section({
  path: text('a path that starts with /, has no ? or #, and has * only as a whole segment', isPath)
    .default('/')
    .describe('The path and all below it, after its repair. {name}, :name, <int:name> and * match any one segment.'),
  exact: yesOrNo.optional().describe('Match only the path itself. /a then does not match /a/ or /a/b.'),
  overlay: yesOrNo
    .optional()
    .describe('Makes this an overlay, which adds its rules to the route of each request that it matches.'),
  name: text('a name').optional().describe('Its name in the metrics. The path if absent.'),
  methods: oneOrMore(text('an HTTP method', isToken), 'a list of methods, such as [GET, POST]')
    .optional()
    .describe('The methods covered. All if absent, or with "*".'),
  host: oneOrMore(text('a host name, or *. and a domain', isHostPattern), 'a host name, or a list of them')
    .optional()
    .describe('The host, or *.example.com for any below it, or a list. Case and port are ignored.'),
  client: oneOrMore(client, 'a product and its versions, such as "MyApp <3.2", or a list of them')
    .optional()
    .describe('A product anywhere in the User-Agent, and optionally its versions, or a list.'),
  label: oneOrMore(text('a label, quoted if it is a number'), 'a label such as MyApp/3.1.0, or a list of them')
    .optional()
    .describe('Exactly the client label that the page shows, or a list. "unknown" is no User-Agent.'),
  headers: headers
    .optional()
    .describe('Headers that the request must have, with their exact values. "*" is any value.'),
  rules: rules(true).optional().describe('Rules for these requests. They override the top-level ones.'),
  rescue: instead(yesOrNo, 'rescue'),
  keep: instead(keep, 'keep'),
  limits: section({
    gatheredBody: instead(size('256MiB', 0), 'limits.gatheredBody'),
    bufferedBody: instead(size('256MiB'), 'limits.bufferedBody'),
  })
    .optional()
    .describe('Its own limits for a body.'),
  timeouts: section({ body: instead(duration(), 'timeouts.body'), response: instead(duration(), 'timeouts.response') })
    .optional()
    .describe('Its own timeouts.'),
  upstream: upstream.optional().describe("The route's own upstream."),
  repairedUpstream: upstream.optional().describe('Where the repaired requests of this route go.'),
})
