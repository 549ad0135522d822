/** How to log in to a remote. What is left out is up to the user's ssh configuration. */
export interface SshHost {
  hostname: string;
  username?: string;
  port?: number;
  identityFile?: string;
  /** Extra arguments for ssh, or bare `Key=Value` options. */
  sshOptions: string[];
  /** The remote's state folder, in place of `~/.sicksync`. */
  agentDirectory?: string;
}
