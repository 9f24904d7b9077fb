import { createRequire } from 'node:module'
import type * as Yaml from 'yaml'
import type { SuggestedConfig } from './overlays.js'

/** A config as text to paste, with each rule on one line. It is empty if there is nothing in it. */
export function yamlOf({ rules, routes }: SuggestedConfig): string {
  const parts = { ...(Object.keys(rules).length > 0 && { rules }), ...(routes.length > 0 && { routes }) }
  if (Object.keys(parts).length === 0) return ''
  // Loaded only now, since a proxy with no config file and nothing to suggest never needs it.
  const { Document, isCollection, isScalar, visit } = createRequire(import.meta.url)('yaml') as typeof Yaml
  const document = new Document(parts, { aliasDuplicateObjects: false })
  visit(document, {
    Pair(_, { key, value }) {
      if (isCollection(value) && isScalar(key) && key.value !== 'rules' && key.value !== 'routes') value.flow = true
    },
  })
  return document.toString({ lineWidth: 0 })
}
