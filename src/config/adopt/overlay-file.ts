// Edits a file for `include`, and keeps its comments.
import {
  chownSync,
  closeSync,
  existsSync,
  fchmodSync,
  fsyncSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { isDeepStrictEqual } from 'node:util'
import {
  type Document,
  isAlias,
  isCollection,
  isMap,
  isNode,
  isSeq,
  type Node,
  visit,
  type YAMLMap,
  type YAMLSeq,
} from 'yaml'
import type { RouteChoice } from '../../repair/routes/policy.js'
import { type RuleSet, ruleSet } from '../../repair/routes/rule-set.js'
import { checkSettings } from '../checks/validate.js'
import { ConfigError, placeIn } from '../problems.js'
import type { SettingsInput } from '../settings.js'
import { type ConfigFile, parseConfig, readText } from '../sources/file.js'
import { overlaysIn } from '../sources/include.js'
import { type Adoption, adoptionOf, splitByLabel } from './adopt.js'

/** What overlays depend on in the config that includes them. */
export type Surroundings = Pick<SettingsInput, 'edge' | 'plugins' | 'scripts' | 'rules'>

/** What is known of one rule of a suggested overlay. */
export interface Grounds {
  /** Lines for a comment, with no control character. */
  readonly evidence: readonly string[]
  /** The names of params or fields that are safe to observe, and no more. */
  readonly unsure: readonly string[]
}

const HEADING = ' Overlays from "postel suggest --write", which keeps what you change or add here.'

/** A mode alone is written as a word. */
const shortest = (setting: { readonly mode: string }): unknown =>
  Object.keys(setting).length === 1 ? setting.mode : setting

export class OverlayFile {
  private readonly document: Document
  /** What the document should say, kept apart so that the text can be held against it. */
  private readonly overlays: RouteChoice[]
  private readonly existed: boolean

  /** Throws a `ConfigError` if the file is there and wrong. */
  constructor(
    private readonly name: string,
    private readonly surroundings: Surroundings,
  ) {
    this.existed = existsSync(name)
    const file = parseConfig(name, this.existed ? readText(name) : '')
    this.overlays = this.checked(file)
    this.document = file.document
    if (!this.existed) this.document.commentBefore = HEADING
  }

  /** A suggested overlay, cut along the labels that the file's overlays have for this rule. */
  partsOf(suggested: RouteChoice, rule: string): RouteChoice[] {
    return splitByLabel(this.overlays, suggested, rule)
  }

  /** Adopts one rule of a suggested overlay. */
  adopt(suggested: RouteChoice, rule: string, { evidence, unsure }: Grounds): Adoption {
    const adoption = adoptionOf(this.overlays, suggested, rule, unsure)
    if (adoption.kind !== 'insert' && adoption.kind !== 'update') return adoption
    const { index, setting } = adoption
    const routes = this.routesNode()
    const old = adoption.kind === 'update' ? this.overlays[index] : undefined
    const overlay = { ...(old ?? suggested), rules: { ...old?.rules, [rule]: shortest(setting) } } as RouteChoice
    this.overlays.splice(index, old ? 1 : 0, overlay)
    if (old === undefined) this.insert(routes, index, overlay)
    else this.setRule(routes.items[index], rule, setting)
    if (evidence.length > 0 && old?.rules?.[rule] === undefined) {
      const node = routes.items[index] as Node
      node.commentBefore = [node.commentBefore ?? [], evidence.map((line) => ` ${line}`)].flat().join('\n')
    }
    return adoption
  }

  /** Checks the new text as Postel will read it, and only then replaces the file, in one step. */
  save(): void {
    const asJson = /\.json$/i.test(this.name)
    const text = asJson
      ? `${JSON.stringify(this.document.toJS(), null, 2)}\n`
      : this.document.toString({ lineWidth: 0, flowCollectionPadding: false })
    const meanings = (overlays: readonly RouteChoice[]): unknown =>
      overlays.map((one) => ({ ...one, rules: ruleSet({} as RuleSet, one.rules) }))
    if (!isDeepStrictEqual(meanings(this.checked(parseConfig(this.name, text))), meanings(this.overlays)))
      throw this.shared()
    replaceFile(this.existed ? realpathSync(this.name) : this.name, text)
  }

  private checked(file: ConfigFile): RouteChoice[] {
    const input = { ...this.surroundings, routes: overlaysIn(this.name, file) }
    return [...checkSettings(input, (path) => placeIn(this.name, file.lineOf(path))).settings.routes]
  }

  private shared(): ConfigError {
    return new ConfigError([
      `${this.name}: an overlay that has to change shares its text through a YAML anchor. Write it out in full.`,
    ])
  }

  private routesNode(): YAMLSeq {
    const { document } = this
    if (!isMap(document.contents)) document.contents = withComments(document.createNode({}), document.contents)
    const routes = document.get('routes', true)
    if (!isSeq(routes)) {
      const { comment, commentBefore } = isNode(routes) ? routes : {}
      const list = document.createNode([])
      list.commentBefore = [commentBefore, comment].filter(Boolean).join('\n') || null
      document.set('routes', list)
    } else if (routes.items.length === 0) routes.flow = false
    return document.get('routes', true) as YAMLSeq
  }

  private insert(routes: YAMLSeq, index: number, overlay: RouteChoice): void {
    const node = this.document.createNode(overlay, { aliasDuplicateObjects: false })
    visit(node, {
      Pair(_, { key, value }) {
        if (isCollection(value) && String(key) !== 'rules') value.flow = true
      },
    })
    const next = routes.items[index] as Node | undefined
    if (index === 0 && next !== undefined) {
      // The comment above the first item is read as the list's own.
      next.commentBefore = [routes.commentBefore, next.commentBefore].filter(Boolean).join('\n') || null
      next.spaceBefore = true
      routes.commentBefore = null
    }
    node.spaceBefore = index > 0
    routes.items.splice(index, 0, node)
  }

  /** Changes only the keys that differ, so that the comments beside the others stay. */
  private setRule(overlay: unknown, rule: string, setting: { readonly mode: string }): void {
    if (!isMap(overlay) || isAlias(overlay.get('rules', true))) throw this.shared()
    if (!isMap(overlay.get('rules', true))) this.put(overlay, 'rules', {}, false)
    const rules = overlay.get('rules') as YAMLMap
    const node = rules.get(rule, true)
    if (!isMap(node)) this.put(rules, rule, shortest(setting), true)
    else {
      const old = node.toJS(this.document)
      for (const [key, value] of Object.entries<unknown>(setting)) {
        const list = node.get(key, true)
        if (isSeq(list) && Array.isArray(value)) {
          list.items = value.map((name) => list.items[old[key].indexOf(name)] ?? name)
        } else if (!isDeepStrictEqual(old[key], value)) this.put(node, key, value, true)
      }
    }
  }

  private put(map: YAMLMap, key: string, value: unknown, flow: boolean): void {
    const old: unknown = map.get(key, true)
    if (isNode(old) && old.anchor !== undefined) throw this.shared()
    map.set(key, withComments(this.document.createNode(value, { flow }), old))
  }
}

function withComments<New extends Node>(node: New, old: unknown): New {
  return isNode(old) ? Object.assign(node, { comment: old.comment, commentBefore: old.commentBefore }) : node
}

/** A reader sees the old text or the new, never a part. The file keeps its permissions. */
function replaceFile(name: string, text: string): void {
  const old = statSync(name, { throwIfNoEntry: false })
  const draft = `${name}.${process.pid}.tmp`
  const descriptor = openSync(draft, 'wx')
  try {
    writeFileSync(descriptor, text)
    if (old !== undefined) fchmodSync(descriptor, old.mode & 0o777)
    // Under sudo the file would become root's, and Postel's own user might no longer read it.
    if (old !== undefined && process.getuid?.() === 0) chownSync(draft, old.uid, old.gid)
    fsyncSync(descriptor)
    renameSync(draft, name)
  } finally {
    closeSync(descriptor)
    rmSync(draft, { force: true })
  }
}
