import type { IncomingMessage, ServerResponse } from 'node:http';
import { ApiError, Status } from '../api/api-error.js';
import { MAX_NAME_LENGTH } from '../limits.js';
import type { RequestLog } from '../observe/request-log.js';
import type { Tokens } from '../tokens.js';
import { Exchange } from './exchange.js';

type Handler<Caller> = (exchange: Exchange, caller: Caller, name: string) => void | Promise<void>;

/** A `*` in the path stands for a name. A route is `open` to all, or `guarded` by a token. */
export type Route = { readonly method: string; readonly path: string } & (
  { readonly open: Handler<string | undefined> } | { readonly guarded: Handler<string> }
);

const CHANGES = ['PUT', 'DELETE'];

/** What stands for the pattern's `*`, or undefined if the path does not fit. */
function match(pattern: string, path: string): string | undefined {
  if (!pattern.includes('*')) return pattern === path ? '' : undefined;
  const [before, after] = pattern.split('*');
  const fits = path.length >= pattern.length && path.startsWith(before) && path.endsWith(after);
  return fits ? path.slice(before.length, path.length - after.length) : undefined;
}

function pathOf({ url = '' }: IncomingMessage): string {
  try {
    return decodeURIComponent(url.split('?')[0]);
  } catch {
    throw new ApiError(Status.badRequest, 'the path has a broken % escape');
  }
}

/** Finds out who is calling and what for, and turns every failure into a response. */
export class Router {
  constructor(
    private readonly routes: readonly Route[],
    private readonly tokens: Tokens | undefined,
    private readonly log: RequestLog,
  ) {}

  async handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const exchange = new Exchange(request, response);
    let caller: string | undefined;
    let changedSet: string | undefined;
    try {
      const { route, name } = this.find(exchange);
      if (CHANGES.includes(route.method)) changedSet = name.slice(0, 2 * MAX_NAME_LENGTH + 1);
      caller = this.identify(request);
      await ('open' in route
        ? route.open(exchange, caller, name)
        : route.guarded(exchange, this.demand(caller), name));
    } catch (error) {
      if (!(error instanceof ApiError)) this.log.failed(error);
      const refusal =
        error instanceof ApiError
          ? error
          : new ApiError(Status.failed, "that failed; the reason is in the switch's log");
      if (changedSet !== undefined)
        this.log.refusedChange(caller, changedSet, refusal.status, refusal.message);
      if (response.headersSent) response.destroy();
      else exchange.refuse(refusal);
    }
    this.log.answered(response.statusCode);
  }

  private find({ request, response }: Exchange): { route: Route; name: string } {
    const path = pathOf(request);
    const fitting = this.routes.filter((route) => match(route.path, path) !== undefined);
    if (fitting.length === 0) throw new ApiError(Status.notFound, 'no such route; /control.proto lists them');
    const route = fitting.find(
      ({ method }) => method === (request.method === 'HEAD' ? 'GET' : request.method),
    );
    if (route === undefined) {
      const methods = fitting.map(({ method }) => method).join(', ');
      response.setHeader('allow', methods);
      throw new ApiError(Status.wrongMethod, `this route takes ${methods}`);
    }
    return { route, name: match(route.path, path) ?? '' };
  }

  private demand(caller: string | undefined): string {
    if (this.tokens === undefined)
      throw new ApiError(
        Status.forbidden,
        'the switch has no --tokens, so it is read-only and shows no rules',
      );
    if (caller === undefined)
      throw new ApiError(
        Status.unauthorized,
        'this needs a token, in the header Authorization: Bearer TOKEN',
      );
    return caller;
  }

  private identify({ headers: { authorization } }: IncomingMessage): string | undefined {
    const token = /^bearer +(\S+)$/i.exec(authorization ?? '')?.[1];
    if (token === undefined || this.tokens === undefined) return undefined;
    const owner = this.tokens.ownerOf(token);
    if (owner === undefined) throw new ApiError(Status.unauthorized, 'the switch does not know this token');
    return owner;
  }
}
