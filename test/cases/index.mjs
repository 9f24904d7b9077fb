import { charsets } from './charsets.mjs'
import { clean } from './clean.mjs'
import { edge } from './edge.mjs'
import { edits } from './edits.mjs'
import { fields } from './fields.mjs'
import { forms } from './forms.mjs'
import { intent } from './intent.mjs'
import { json } from './json.mjs'
import { layers } from './layers.mjs'
import { lengths } from './lengths.mjs'
import { modesOf } from './modes.mjs'
import { multipart } from './multipart.mjs'
import { paths } from './paths.mjs'
import { refusals } from './refused.mjs'
import { safe } from './safe.mjs'

const written = [
  clean,
  safe,
  edge,
  refusals,
  intent,
  fields,
  paths,
  lengths,
  json,
  forms,
  charsets,
  multipart,
  layers,
  edits,
].flat()

export const CASES = [...written, ...modesOf(written)].map((one) => ({
  ...one,
  name: JSON.stringify(one.name).replace(/[^ -~]|#/g, '.'),
}))
