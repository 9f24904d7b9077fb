// What is wrong with the options of an edit that have the right shape.
import { INTENT_RULES } from '../../repair/intent/list.js'
import type { RuleSetting } from '../../repair/routes/rule-set.js'
import type { Problem, SettingPath } from '../problems.js'

/** `setting` is what holds where the rule is set, and `choice` is what the config says there. */
export function editProblems(
  name: string,
  choice: unknown,
  setting: RuleSetting | undefined,
  path: SettingPath,
): Problem[] {
  const rule = INTENT_RULES.find((one) => one.name === name)
  if (rule?.editFaults === undefined || setting === undefined) return []
  const options = Object.entries(rule.options ?? {})
  // Inherited options were checked where they were written.
  if (options.some(([key]) => key in Object(choice))) {
    return rule.editFaults(setting).map(({ at, cause }) => ({ path: [...path, ...at], cause }))
  }
  if (setting.mode === 'off' || options.some(([key]) => key in setting)) return []
  const [key, option] = options[0] ?? []
  const keys = options.map(([one]) => one).join(', ')
  return [{ path, cause: `needs at least one of the options ${keys}, as in { ${key}: ${option?.example} }` }]
}
