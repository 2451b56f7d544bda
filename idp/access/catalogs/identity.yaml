# This service's own administration. Every tenant has it.
# Billing, feature, content and policy permissions are vocabulary for the host application.
permissions:
  - {name: "user:read", description: Read users, class: userManagement}
  - {name: "user:write", description: Manage users, class: userManagement}
  - {name: "user:delete", description: Delete users, class: userManagement}
  - {name: "role:read", description: Read roles, class: userManagement}
  - {name: "role:write", description: Manage and assign roles, class: userManagement}
  - {name: "role:delete", description: Delete roles, class: userManagement}
  - {name: "group:read", description: Read groups, class: userManagement}
  - {name: "group:write", description: Manage groups, class: userManagement}
  - {name: "organization:read", description: Read organizations, class: userManagement}
  - {name: "organization:write", description: Manage organizations, class: userManagement}
  - {name: "tenant:read", description: Read the tenant, class: userManagement}
  - {name: "tenant:write", description: Manage the tenant, class: userManagement}
  - {name: "tenant:delete", description: Delete the tenant, class: userManagement}
  - {name: "settings:read", description: Read settings, class: userManagement}
  - {name: "settings:write", description: Manage settings, class: userManagement}
  - {name: "billing:read", description: Read billing}
  - {name: "billing:write", description: Manage billing}
  - {name: "oauth:read", description: Read OAuth clients, class: userManagement}
  - {name: "oauth:write", description: Manage OAuth clients, class: userManagement}
  - {name: "webhook:read", description: Read webhooks, class: userManagement}
  - {name: "webhook:write", description: Manage webhooks, class: userManagement}
  - {name: "feature:read", description: Read features}
  - {name: "feature:write", description: Manage features}
  - {name: "invitation:read", description: Read invitations, class: userManagement}
  - {name: "invitation:write", description: Manage invitations, class: userManagement}
  - {name: "permission:read", description: Read permissions, class: userManagement}
  - {name: "permission:write", description: Manage permissions, class: userManagement}
  - {name: "policy:read", description: Read policies}
  - {name: "policy:write", description: Manage policies}
  - {name: "workflow:read", description: Read access requests and reviews, class: userManagement}
  - {name: "workflow:write", description: Manage access requests and reviews, class: userManagement}
  - {name: "directory:read", description: Read directories, class: userManagement}
  - {name: "directory:write", description: Manage directories, class: userManagement}
  - {name: "scim:read", description: Read SCIM tokens and logs, class: userManagement}
  - {name: "scim:write", description: Manage SCIM tokens and logs, class: userManagement}
  - {name: "email_template:read", description: Read mail templates, class: userManagement}
  - {name: "email_template:write", description: Manage mail templates, class: userManagement}
  - {name: "content:read", description: Read content}
  - {name: "content:write", description: Manage content}
  - {name: "audit:read", description: Read the audit log}
  - {name: "log:read", description: Read logs}
  - {name: "analytics:read", description: Read analytics}
  - {name: "scope:read", description: Read resources in the scope tree, class: userManagement}
  - {name: "scope:write", description: Manage resources in the scope tree, class: userManagement}
  - {name: "api_key:read", description: Read API keys, class: userManagement}
  - {name: "api_key:write", description: Manage API keys, class: userManagement}
  - {name: "service_account:read", description: Read service accounts, class: userManagement}
  - {name: "service_account:write", description: Manage service accounts, class: userManagement}
  - {name: "mfa:reset", description: "Reset a user's second factor", class: userManagement}
  - {name: "decision:read", description: "Ask about other people's access", class: userManagement}

roles:
  - key: tenant_admin
    name: Tenant admin
    description: Can do everything.
    permissions: [admin]
  - key: user
    name: User
    description: Sees colleagues and content. Nobody gets this role automatically.
    permissions:
      - user:read
      - content:read
