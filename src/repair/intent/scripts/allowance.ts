// The memory that the views of one call may take. A parsed value takes a hundred bytes, and a client can send it in two.
import { check } from '../plugins/call.js'

/** About how many bytes each takes while it is read and written back, as measured with `bench/scripts.mjs`. */
export const COST = { scalar: 120, container: 400, param: 400, part: 8000 }

const WITHOUT_MEMORY_LIMIT = 800_000_000

export class Allowance {
  private taken = 0

  /** `most` is what the proxy has set aside under `limits.memory`. */
  constructor(private readonly most?: number) {}

  take(bytes: number): void {
    this.taken += bytes
    check(
      this.taken <= (this.most ?? Number.POSITIVE_INFINITY),
      'a view of more values than limits.memory has room for',
    )
    check(this.taken <= WITHOUT_MEMORY_LIMIT, 'a view of too many values')
  }
}
