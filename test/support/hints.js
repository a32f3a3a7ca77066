/** A curl line that an example prints, as curl's arguments and the status that it promises. */
export function readHint(line) {
  const [command, remark] = line.split('  # ');
  const args = command
    .match(/'[^']*'|\S+/g)
    .slice(1)
    .map((word) => word.replaceAll("'", ''));
  return { args, status: parseInt(remark) };
}
