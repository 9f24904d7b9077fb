import { type Field, field, isFraming, isHopByHop } from '../../../http/fields.js'
import { hyphenated } from '../edits/fields.js'
import { defineRule, type RuleOptions } from '../rule.js'

/** What tells the upstream where a request comes from, where it ends, or what Postel did. */
const PROTECTED =
  /^(?:host|expect|trailer|forwarded(?:-.*)?|x-forwarded(?:-.*)?|x-real-ip|x-original-.*|(?:[\w-]+-)?(?:client|connecting)-ip|script-name|path-info|remote-(?:addr|user)|postel-.*)$/

function mayBecome(key: string, fields: readonly Field[]): boolean {
  return !isFraming(key) && !isHopByHop(key) && !PROTECTED.test(key) && !fields.some((one) => one.key === key)
}

function isNamed({ names = [] }: RuleOptions, key: string): boolean {
  return [names].flat().some((name) => name === '*' || hyphenated(name.toLowerCase()) === key)
}

export default defineRule({
  name: 'header-underscore',
  input: 'an _ in the name of a header',
  repair: 'written as -',
  fix: 'Spell header names with hyphens. Many servers drop a header with an underscore.',
  options: {
    names: {
      type: 'names',
      describe: 'The header names that the rule covers, or "*" for all.',
      example: '[access_token]',
    },
  },
  needs: 'head',
  apply({ fields: sent }, options, context) {
    const fields = sent.map((one) => {
      const key = hyphenated(one.key)
      if (key === one.key || !isNamed(options, key)) return one
      return mayBecome(key, sent) ? field(hyphenated(one.name), one.value) : (context.skip('protected-field') ?? one)
    })
    return fields.every((one, index) => one === sent[index]) ? undefined : { fields }
  },
  recognise: ({ fields }) =>
    fields
      .filter(({ key }) => key.includes('_') && /^[a-z][\w-]{2,40}$/.test(key) && mayBecome(hyphenated(key), fields))
      .slice(0, 5)
      .map(({ key }) => ({
        message: `The header ${key} has an underscore. nginx, Apache and newer gunicorns drop such a header.`,
        options: { names: [key] },
        strength: 'if-rejected',
        rejectedBy: [400, 401, 403],
      })),
})
