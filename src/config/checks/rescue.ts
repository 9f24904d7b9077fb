// What is wrong with settings of rescue that each have the right shape.
import { intentRules } from '../../repair/intent/plugins/files.js'
import { namesRescue } from '../../repair/rescue/second-head.js'
import type { RuleChoices } from '../../repair/routes/rule-set.js'
import type { Problem, SettingPath } from '../problems.js'
import { CANNOT_RESCUE } from '../schema/rules.js'
import type { Settings } from '../settings.js'

const ON_AN_OVERLAY = 'an overlay only adds rules. Set this on a route, or give a rule the mode rescue'

export function rescueProblems({ plugins, scripts, rules, routes }: Settings): Problem[] {
  // The schema has seen to the built-in rules, and a plugin for bytes has checks of its own.
  const unfit = [
    ...intentRules({ plugins, scripts: {} }, []).flatMap(({ name, needs }) => (needs === 'answer' ? name : [])),
    ...Object.keys(scripts).filter((name) => scripts[name]?.answer !== undefined),
  ]
  const problemsIn = (chosen: RuleChoices | undefined, path: SettingPath): Problem[] =>
    unfit.filter((name) => namesRescue(chosen, [name])).map((name) => ({ path: [...path, name], cause: CANNOT_RESCUE }))
  const onRoutes = routes.flatMap((route, index) => [
    ...problemsIn(route.rules, ['routes', index, 'rules']),
    ...(route.overlay && route.rescue !== undefined
      ? [{ path: ['routes', index, 'rescue'], cause: ON_AN_OVERLAY }]
      : []),
  ])
  return [...problemsIn(rules, ['rules']), ...onRoutes]
}
