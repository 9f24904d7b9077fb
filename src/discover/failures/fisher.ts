/** How many of a group's requests failed, and how many worked. */
export interface Split {
  readonly failed: number
  readonly worked: number
}

/** Stirling's series, which from 10 on is right to eight digits. */
function logFactorial(n: number): number {
  if (n < 10) return n < 2 ? 0 : Math.log(n) + logFactorial(n - 1)
  return n * Math.log(n) - n + Math.log(2 * Math.PI * n) / 2 + 1 / (12 * n) - 1 / (360 * n ** 3)
}

const logChoices = (n: number, k: number): number => logFactorial(n) - logFactorial(k) - logFactorial(n - k)

/**
 * Fisher's exact test, one-sided: the chance that at least so many of all failures fall to `own`, if they fall to any
 * request alike. It stays valid where failures are sampled at another rate than successes, since that changes the
 * odds of both groups by the same factor.
 */
export function chanceOf(own: Split, others: Split): number {
  const drawn = own.failed + own.worked
  const [failed, worked] = [own.failed + others.failed, own.worked + others.worked]
  if (own.failed * others.worked <= others.failed * own.worked) return 1
  let chance = 0
  for (let count = own.failed; count <= Math.min(drawn, failed); count++) {
    const term = Math.exp(
      logChoices(failed, count) + logChoices(worked, drawn - count) - logChoices(failed + worked, drawn),
    )
    chance += term
    if (term <= chance * 1e-9) break
  }
  return chance
}
