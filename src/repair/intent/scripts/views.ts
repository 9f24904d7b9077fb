// The ways in which a script may see a body. Each is read when the script first names it.
import { textIn } from '../../../http/bytes.js'
import { type Field, firstValue } from '../../../http/fields.js'
import { isJson } from '../../formats/json.js'
import { bodyTypeOf, FORM_TYPE, JSON_TYPE } from '../../formats/media-type.js'
import { boundaryOf } from '../../formats/multipart.js'
import { isForm } from '../../formats/pairs.js'
import { check } from '../plugins/call.js'
import { type Allowance, COST } from './allowance.js'
import type { ScriptJson } from './json.js'
import { flatten, readParams, textOf, writeParams } from './params.js'
import { bytesOf, ScriptParts, utf8Text } from './parts.js'
import type { Globals } from './realm.js'

export interface BodyView {
  /** Undefined if the body cannot be read in this view's format. */
  readonly value: unknown
  /** The body for this value, and the type that it needs if its label says otherwise. Undefined if nothing changed. */
  write(value: unknown): { body: Buffer | undefined; type?: string | undefined } | undefined
}

interface Viewed {
  readonly body: Buffer
  readonly fields: readonly Field[]
  readonly json: ScriptJson
  readonly realm: Globals
  readonly allowance: Allowance
}

const AMPERSAND = 0x26
/** Devices often send a form under another type, or none. */
const PAIRS = /^[\w%.[\]-]+=[^\r\n]*\s{0,2}$/

export const VIEWS = {
  json({ body, fields, json }: Viewed): BodyView {
    const sent = isJson(body) ? json.read(body) : undefined
    const type = bodyTypeOf(fields).kind === 'json' ? undefined : JSON_TYPE
    return { value: sent?.value, write: (value) => ({ body: sent ? sent.write(value) : json.write(value), type }) }
  },

  form({ body, fields, allowance }: Viewed): BodyView {
    const isLabelled = bodyTypeOf(fields).kind === 'form'
    const text = isForm(body) ? textIn(body, 'latin1') : undefined
    const sent = isLabelled || PAIRS.test(text ?? '') ? text : undefined
    for (let at = sent?.indexOf('&') ?? -1; at !== -1; at = body.indexOf(AMPERSAND, at + 1)) allowance.take(COST.param)
    const form = sent === undefined ? undefined : readParams(sent)
    const before = form && flatten(form)
    return {
      value: form,
      write: (value) => ({
        body: Buffer.from(writeParams(value as URLSearchParams, sent, before), 'latin1'),
        type: isLabelled ? undefined : FORM_TYPE,
      }),
    }
  },

  text: ({ body }: Viewed): BodyView => ({
    value: utf8Text(body),
    write(value) {
      check(typeof value !== 'object' || Buffer.isBuffer(value), 'a text that is no string')
      return { body: Buffer.from(textOf(value)) }
    },
  }),

  bytes: ({ body }: Viewed): BodyView => ({ value: Buffer.from(body), write: (value) => ({ body: bytesOf(value) }) }),

  parts({ body, fields, realm, allowance }: Viewed): BodyView {
    const isLabelled = bodyTypeOf(fields).kind === 'multipart'
    const label = (isLabelled && firstValue(fields, 'content-type')) || 'multipart/form-data'
    const parts = new ScriptParts(body, boundaryOf(label), realm, allowance)
    return {
      value: parts.value,
      write(value) {
        const made = parts.write(value)
        return (
          made && { body: made.body, type: made.boundary && `${label.split(';', 1)[0]}; boundary=${made.boundary}` }
        )
      },
    }
  },
}

export type ViewName = keyof typeof VIEWS
