import { Option, type Command } from 'commander';
import { collect, examples } from '../declaring.js';
import {
  addUser,
  changePassword,
  listUsers,
  removeUser,
  setUser,
  type UserOptions,
} from './actions.js';
import { declareResetFactors } from './factors.js';
import { declareLinks } from './links.js';
import { declareTokens } from './tokens.js';

export function declareUser(program: Command): void {
  const user = program.command('user');
  const fromInput = [
    '--password-stdin',
    'read the password from standard input, not from a prompt',
  ] as const;
  user
    .description('edit the users in a folder, or in the store of --config')
    .addHelpText(
      'after',
      examples('tenant-guard user add jim alice --role admin', 'tenant-guard user list jim'),
    );

  user
    .command('add <tenant> <name>')
    .description('add a user')
    .option('--role <role>', 'a role; may be repeated', collect)
    .option(...fromInput)
    .addHelpText('after', examples('tenant-guard user add jim alice --role admin --role editor'))
    .action((id: string, name: string, options: UserOptions) =>
      addUser(program.opts(), id, name, options),
    );

  declareLinks(user, program);

  user
    .command('passwd <tenant> <name>')
    .description("change a user's password")
    .option(...fromInput)
    .addHelpText(
      'after',
      examples('tenant-guard user passwd jim alice --password-stdin < password.txt'),
    )
    .action((id: string, name: string, options: UserOptions) =>
      changePassword(program.opts(), id, name, options),
    );

  user
    .command('set <tenant> <name>')
    .description("replace a user's roles, or disable or enable the user")
    .option('--role <role>', 'a role; may be repeated', collect)
    .addOption(new Option('--no-roles', 'take all roles away').conflicts('role'))
    .option('--disable', 'keep the user, but refuse every login')
    .addOption(new Option('--enable', 'undo --disable').conflicts('disable'))
    .addHelpText(
      'after',
      examples(
        'tenant-guard user set jim alice --role editor',
        'tenant-guard user set jim alice --disable',
      ),
    )
    .action((id: string, name: string, options: UserOptions) =>
      setUser(program.opts(), id, name, options),
    );

  user
    .command('remove <tenant> <name>')
    .description('remove a user')
    .addHelpText('after', examples('tenant-guard user remove jim alice'))
    .action((id: string, name: string) => removeUser(program.opts(), id, name));

  user
    .command('list <tenant>')
    .description('list the users with their roles')
    .addHelpText('after', examples('tenant-guard user list jim'))
    .action((id: string) => listUsers(program.opts(), id));

  declareResetFactors(user, () => program.opts());
  declareTokens(user, () => program.opts());
}
