import { isAuthority } from '../../../http/authority.js'
import { type Field, field } from '../../../http/fields.js'
import {
  areSameFields,
  editFields,
  FIELD_OPTIONS,
  fieldEditFaults,
  goesBy,
  namedFields,
  withoutVetoes,
} from '../edits/fields.js'
import { type EditOptions, faultAt, type OptionFault, perSetting } from '../edits/options.js'
import { type Context, defineRule } from '../rule.js'

function hostFaults(options: EditOptions): OptionFault[] {
  return namedFields(options)
    .filter(({ name }) => name.toLowerCase() === 'host')
    .flatMap(({ name, at }) => {
      if (at[0] === 'default')
        return faultAt('Host can only be set; for a request with none there is defaultHost', ...at)
      if (at[0] !== 'set') return faultAt('Host can only be set, since every request must have one', ...at)
      const isHost = isAuthority(`${options.set?.[name]}`)
      return faultAt(isHost ? undefined : 'the value of Host must be a host, with or without a port', ...at)
    })
}

const writtenKeys = perSetting(({ set = {}, default: defaults = {}, rename = {} }) =>
  [...Object.keys(set), ...Object.keys(defaults), ...Object.values(rename)].map((name) => name.toLowerCase()),
)

/** Each rename looks at the names as they were sent, so one does not lead into the next. */
function renamed(sent: readonly Field[], { rename = {} }: EditOptions, context: Context): Field[] {
  const fields = [...sent]
  for (const [old, name] of Object.entries(rename)) {
    const [from, to] = [old.toLowerCase(), name.toLowerCase()]
    if (!sent.some(({ key }) => key === from)) continue
    if ([...sent, ...fields].some((one) => one.key !== from && goesBy(one, to))) context.skip('name-taken')
    else for (const [index, { key, value }] of sent.entries()) if (key === from) fields[index] = field(name, value)
  }
  return fields
}

export default defineRule({
  name: 'request-headers',
  input: 'headers that the server cannot use, or lacks one that it needs',
  repair: 'renamed, removed, set or added, as the config says',
  fix: 'Send the headers that the server expects.',
  options: {
    ...FIELD_OPTIONS,
    rename: {
      type: 'mapping',
      describe: 'Fields with their new names.',
      example: '{ X-Key: X-Api-Key }',
      optional: true,
    },
  },
  editFaults: (options) => [...fieldEditFaults(options), ...hostFaults(options)],
  needs: 'head',
  apply({ fields: sent }, options, context) {
    const fields = editFields(renamed(withoutVetoes(sent, writtenKeys(options)), options, context), options)
    return areSameFields(fields, sent) ? undefined : { fields }
  },
})
