// How much memory one job on the thread may take, under `limits.memory`.
import { EMPTY } from '../../http/bytes.js'
import { bodyTypeOf } from '../../repair/formats/media-type.js'
import type { OwnRules } from '../../repair/intent/plugins/files.js'
import type { Message } from '../../repair/intent/rule.js'
import { COST } from '../../repair/intent/scripts/allowance.js'
import type { Rulings } from '../../repair/rulings.js'
import { type Room, WORK_FACTOR } from '../exchange/room.js'

/** Whatever else is going on, a body that a rule must act on may inflate to this. */
const LEAST_INFLATED = 1024 * 1024
/** Deflate makes a body at most about this many times smaller. */
const DEFLATE_RATIO = 1100

/** The part of the capacity that a script's parsed views may take. */
const FOR_VIEWS = 0.4

interface Task {
  limits: { readonly bufferedBody: number; readonly viewMemory?: number }
  readonly plugins?: OwnRules
  readonly rulings?: Rulings
}

export class Work {
  /** The body may inflate to less than it could at a quiet time. */
  cramped = false

  constructor(
    private readonly room: Room,
    private readonly task: Task,
    private readonly message: Pick<Message, 'fields' | 'body'>,
    /** False if the request can do without it. */
    private readonly isNeeded: boolean,
  ) {}

  /** Lowers the task's limit to what there is room for as it starts, and returns how many bytes it may then take. */
  start(): number {
    const { room, task } = this
    if (!room.limited) return 0
    const size = this.bodySize()
    const isOn = (name: string): boolean => (task.rulings?.rules[name]?.mode ?? 'off') !== 'off'
    if (!Object.keys(task.plugins?.scripts ?? {}).some(isOn)) return WORK_FACTOR * size
    // This does not depend on the load, so that a request which is repaired once is always repaired.
    const viewMemory = Math.min(FOR_VIEWS * room.capacity, WORK_FACTOR * Math.max(0, room.largestBody - size))
    task.limits = { ...task.limits, viewMemory }
    return WORK_FACTOR * size + Math.min(viewMemory, (size * COST.scalar) / 2)
  }

  /** How large the body can become. */
  private bodySize(): number {
    const { room, task, isNeeded } = this
    const { fields, body = EMPTY } = this.message
    const { codings } = bodyTypeOf(fields)
    if (codings.length === 0) return body.length
    const isDeflate = codings.length === 1 && /gzip|deflate/.test(codings[0] as string)
    const most = Math.min(task.limits.bufferedBody, room.largestBody)
    const allowed = Math.min(most, Math.max(room.workable(isNeeded), body.length, isNeeded ? LEAST_INFLATED : 0))
    this.cramped = allowed < most
    task.limits = { ...task.limits, bufferedBody: allowed }
    return isDeflate ? Math.min(allowed, DEFLATE_RATIO * body.length) : allowed
  }
}
