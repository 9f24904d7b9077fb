import { createRequire } from 'node:module'
import type * as Yaml from 'yaml'

/** Loaded when it is first needed, which with no config file may be never. */
export const yaml = (): typeof Yaml => createRequire(import.meta.url)('yaml')
