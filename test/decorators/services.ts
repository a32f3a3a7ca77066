import type { MethodSecurity } from 'koa-tenant-guard/decorators';

// Compiled twice by tsc: with standard decorators, and with experimentalDecorators.
export function define(security: MethodSecurity) {
  const { PreAuthorize, PostAuthorize, PreFilter, PostFilter } = security;
  const { Secured, RolesAllowed, PermitAll, DenyAll } = security;

  class Notes {
    #runs = 0;

    get runs() {
      return this.#runs;
    }

    @PreAuthorize('#owner == principal.username and #p1 > 0', { params: ['owner'] })
    write(owner: string, count: number) {
      this.#runs++;
      return `${count} by ${owner}`;
    }

    @PreAuthorize("later(hasRole('admin'))")
    behindAsyncHook() {
      return 'done';
    }

    @PostAuthorize('returnObject.owner == principal.username')
    async read(owner: string, wait?: () => Promise<void>) {
      await wait?.();
      this.#runs++;
      return { owner };
    }

    @PreAuthorize('#p1.size() == 1')
    @PreFilter('filterObject == principal.username', {
      params: ['label', 'names'],
      filterTarget: 'names',
    })
    invite(label: string, names: string[]) {
      return [label, ...names];
    }

    @PreFilter('filterObject > 1')
    keep(values: unknown, ...more: unknown[]) {
      return [values, ...more];
    }

    @PostFilter('filterObject.key == principal.username or filterObject.value == 0')
    @PostAuthorize('returnObject != null')
    pass(value: unknown) {
      return value;
    }

    @Secured('other', 'ROLE_admin')
    static purge() {
      return this.name;
    }

    @PreAuthorize('boom()')
    broken() {}
  }

  class Base {
    inherited() {}
  }

  @RolesAllowed('admin')
  @PreAuthorize("hasIpAddress('private')")
  class Office extends Base {
    plain() {}

    static shared() {}

    @PermitAll
    open() {}

    @PermitAll()
    @PreAuthorize('permitAll')
    wideOpen() {}

    @DenyAll
    closed() {}

    @PermitAll
    @Secured('ROLE_admin')
    secured() {}
  }

  const mistakes = {
    typo() {
      class Wrong {
        @PreAuthorize('#ownr == 1', { params: ['owner'] })
        method() {}
      }
      return Wrong;
    },
    twice() {
      class Wrong {
        @PermitAll
        @RolesAllowed('admin')
        method() {}
      }
      return Wrong;
    },
    field() {
      class Wrong {
        // @ts-expect-error -- the types refuse it too
        @Secured('a')
        field = () => {};
      }
      return Wrong;
    },
  };

  return { Notes, Base, Office, mistakes };
}
