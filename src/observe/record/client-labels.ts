import type { LabelReading } from '../../repair/routes/labeller.js'

/** The label of the clients that have no place of their own in the totals. */
export const OTHER = 'other'

export type ClientLabel = Pick<LabelReading, 'label' | 'named'>
