/** `user[:group]` or `:group`, by name or number. */
export const OWNER = /^(?=.)[^:\s]*(:[^:\s]+)?$/;
export const OWNER_RULE =
  'a user, or a user and a group, as in "www-data:www-data" or "33:33"';
