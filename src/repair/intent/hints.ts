import { blankRequest } from '../head.js'
import { Policy } from '../routes/policy.js'
import { type Evidence, recognise } from './recognise.js'

export type Hint = Evidence

const WORTH_A_LOOK = /[+;]|%(?:25|23|7B|[89A-F])|^[^?]*=/i
const policy = new Policy({ edge: false, plugins: [], rules: {}, routes: [] })

export function targetHints(target: string, rules: readonly string[]): Hint[] {
  if (!WORTH_A_LOOK.test(target)) return []
  const request = { ...blankRequest(policy), method: 'GET', target }
  request.findings.repairs.push(...rules)
  return recognise(request, {})
}
