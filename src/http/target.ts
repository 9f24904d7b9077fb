/** A target without its query. */
export function pathOf(target: string): string {
  const query = target.indexOf('?')
  return query === -1 ? target : target.slice(0, query)
}

/** What follows the first `?`, which is empty if there is none. */
export const queryOf = (target: string): string => target.slice(pathOf(target).length + 1)
