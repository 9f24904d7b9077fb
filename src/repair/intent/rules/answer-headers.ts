import { type Field, field, hopByHopTest, members } from '../../../http/fields.js'
import { areSameFields, editFields, FIELD_OPTIONS, fieldEditFaults } from '../edits/fields.js'
import { defineRule } from '../rule.js'

const SPELLINGS = {
  lower: ({ key, value }: Field): Field => field(key, value),
  // A device that compares a handshake's fields letter for letter wants the spelling of RFC 6455.
  title: ({ key, value }: Field): Field =>
    field(key.replace(/(?<=^|-)[a-z]/g, (letter) => letter.toUpperCase()).replace('-Websocket-', '-WebSocket-'), value),
}

export default defineRule({
  name: 'answer-headers',
  input: 'a client that cannot use the headers of the answer',
  repair: 'those are removed, set, added or respelled, as the config says',
  fix: 'Read headers in any case, and cope with those that are empty, unknown or absent.',
  options: {
    ...FIELD_OPTIONS,
    case: {
      type: 'choice',
      values: ['title', 'lower'],
      describe: 'How every name is spelled: Content-Length or content-length.',
      example: 'title',
      optional: true,
    },
    dropEmpty: { type: 'flag', describe: 'Drops the headers that have no value.', example: 'true', optional: true },
    statuses: {
      type: 'statuses',
      describe: 'The statuses of the answers that are changed. If absent, all but 101.',
      example: '[401]',
      optional: true,
    },
  },
  editFaults(options) {
    const { set, default: defaults, remove, case: spelling, dropEmpty, statuses } = options
    const onlySelects = statuses && [set, defaults, remove, spelling, dropEmpty].every((one) => one === undefined)
    const cause = 'only says which answers are changed; add set, default, remove, case or dropEmpty'
    return onlySelects ? [{ at: ['statuses'], cause }] : fieldEditFaults(options)
  },
  needs: 'answer',
  editHead(head, options) {
    const isSwitch = head.status === 101
    if (!(options.statuses?.includes(head.status) ?? !isSwitch)) return undefined
    const stopsHere = hopByHopTest(members(head.fields, 'connection'))
    const sent = head.fields.filter(({ key }) => key === (isSwitch ? 'upgrade' : 'content-length') || !stopsHere(key))
    const edited = editFields(options.dropEmpty ? sent.filter(({ value }) => value !== '') : sent, options)
    const fields = options.case === undefined ? edited : edited.map(SPELLINGS[options.case])
    // The fields that Postel adds have capitals, and are not known yet. So `lower` always has something to do.
    if (options.case === 'lower') return { ...head, fields, lowerCase: true }
    return areSameFields(fields, sent) ? undefined : { ...head, fields }
  },
})
