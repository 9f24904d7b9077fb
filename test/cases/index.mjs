import { clean } from './clean.mjs'
import { edge } from './edge.mjs'
import { intent } from './intent.mjs'
import { refusals } from './refused.mjs'
import { safe } from './safe.mjs'

export const CASES = [...clean, ...safe, ...edge, ...refusals, ...intent].map((one) => ({
  ...one,
  name: JSON.stringify(one.name).replace(/[^ -~]|#/g, '.'),
}))
