import { stringify } from 'yaml'
import { ConfigError } from '../config/problems.js'
import { resolveConfig } from '../config/resolve.js'
import { loadSettings } from '../config/sources/load.js'
import { withoutPassword } from '../config/state.js'
import { type RuleChoices, type RuleSetting, topLevelRules } from '../repair/routes/rule-set.js'
import { type Arguments, flagOrArgument, type Options } from './command.js'
import { complain, print, printJson } from './terminal.js'

export const help = `Usage: postel check [FILE] [--strict] [--json] [settings]

Validates the config as "postel" would at its start, certificates included, and
prints the effective one: the file, variables, flags and defaults together, with
the included overlays among its routes. The output is itself a valid config. A
wrong config exits with 2. What loads but can hardly mean what it says, such as a
route that another hides, is a warning on stderr.

  --strict   exit with 2 on a warning too, such as an include that is not there
  --json     print JSON`

export const options: Options = { json: { type: 'boolean' }, strict: { type: 'boolean' } }
export const mostPositionals = 1

const shortest = (rule: RuleSetting): RuleSetting | string => (Object.keys(rule).length === 1 ? rule.mode : rule)

export async function run(args: Arguments): Promise<number> {
  const { flags } = args
  const { settings, warnings } = loadSettings({ ...flags, config: flagOrArgument(args, 'config') }, process.env)
  for (const warning of warnings) complain(`warning: ${warning}`)
  resolveConfig(settings)
  if (flags.strict && warnings.length > 0) throw new ConfigError(['--strict: a warning counts as an error'])
  // A rule that is named as off is kept from rescues too, which one that is off by default is not.
  const rescues = [settings, ...settings.routes].some(({ rescue }) => rescue)
  const everyRule = Object.entries(topLevelRules(settings))
    .filter(([name, rule]) => !rescues || rule?.mode !== 'off' || name in settings.rules)
    .map(([name, rule]) => [name, shortest(rule as RuleSetting)])
  const state = settings.state && withoutPassword(settings.state)
  const effective = { ...settings, $schema: undefined, state, rules: Object.fromEntries(everyRule) as RuleChoices }
  if (flags.json) printJson(effective)
  else print(stringify(effective, { aliasDuplicateObjects: false }).trimEnd())
  return 0
}
