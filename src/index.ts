export { LossError, subscribe } from './client/subscribe.js';
export type {
  Loss,
  Message,
  SubscribeOptions,
  Subscription,
  SubscriptionCounters,
} from './client/subscribe.js';
