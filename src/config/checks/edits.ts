// What is wrong with the options of an edit that have the right shape.
import type { EditOptions } from '../../repair/intent/edits/options.js'
import { INTENT_RULES } from '../../repair/intent/list.js'
import { EDITS, type RuleChoices, type RuleSetting } from '../../repair/routes/rule-set.js'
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

/** A name in braces, such as `{id}`. The limit on its length keeps a GUID in braces from matching. */
const PLACEHOLDER = /\{[\w-]{1,31}\}/
const NO_PLACEHOLDERS =
  'the value is written letter for letter: {name} stands for a part of the path only in request-line. A script can copy one'

/** What an edit takes letter for letter, though it was probably meant as a pattern. No value is quoted. */
export function editWarnings(chosen: RuleChoices, path: SettingPath): Problem[] {
  return EDITS.flatMap((rule) => {
    const options: EditOptions = Object(chosen[rule])
    const placeholders = (['default', 'set'] as const).flatMap((key) =>
      Object.entries(options[key] ?? {})
        .filter(([, value]) => PLACEHOLDER.test(JSON.stringify(value)))
        .map(([name]) => ({ path: [...path, rule, key, name], cause: NO_PLACEHOLDERS })),
    )
    const names = {
      types: Object.keys(options.types ?? {}),
      rename: Object.keys(options.rename ?? {}),
      remove: options.remove ?? [],
    }
    const wildcards = Object.entries(names).flatMap(([key, list]) =>
      list
        .filter((name) => name.includes('*'))
        .map((name) => ({
          path: [...path, rule, key],
          cause: `"${name}" is taken letter for letter: an edit has no wildcards`,
        })),
    )
    return [...placeholders, ...wildcards]
  })
}
