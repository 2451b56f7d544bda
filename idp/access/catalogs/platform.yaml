# The operators' roles. Only the tenant `platform` has them.
roles:
  - key: platform_admin
    name: Platform admin
    description: An admin of every tenant.
    permissions: ["system:admin"]
    assignableAt: [tenant]
  - key: platform_operator
    name: Platform operator
    description: Makes tenants and arranges organizations, but reads nobody's users or data.
    permissions: ["system:structure"]
    assignableAt: [tenant]
