# Organization > workspace > solution.
permissions:
  - name: "user:update"
    description: Update users
    class: userManagement
    implies: ["user:read", "user:write", "invitation:write", "role:read", "role:write"]
  - name: "organization:update"
    description: Update organizations
    class: userManagement
    implies: ["organization:read", "organization:write", "settings:read", "settings:write"]
  - name: "billing:write"
    description: Manage billing
    implies: ["billing:read"]
  - {name: "solution:create", description: Create solutions}
  - {name: "solution:read", description: Read solutions}
  - {name: "solution:update", description: Update solutions}
  - {name: "solution:delete", description: Delete solutions}
  - {name: "deployment:create", description: Create deployments}
  - {name: "deployment:update", description: Update deployments}
  - {name: "connector:create", description: Create connectors}
  - {name: "connector:update", description: Update connectors}
  - {name: "component:update", description: Update components}
  - {name: "audit:read", description: Read the audit log}
  - {name: "compliance:read", description: Read compliance records}
  - {name: "settings:read", description: Read settings, class: userManagement}
  - {name: "red_team:run", description: Run red-team exercises}
  - name: "api_key:create"
    description: Create API keys
    class: userManagement
    implies: ["api_key:read", "api_key:write"]

roles:
  - key: admin
    name: Admin
    description: Can do everything.
    permissions: [admin]
  - key: solution_builder
    name: Solution builder
    description: Builds solutions, and deploys them to dev and staging.
    permissions:
      - solution:create
      - solution:read
      - solution:update
      - solution:delete
      - deployment:create
      - deployment:update
      - connector:create
      - connector:update
      - component:update
      - red_team:run
      - api_key:create
    conditions:
      deployment:create: {ring: [dev, staging]}
      deployment:update: {ring: [dev, staging]}
      api_key:create: {ownerId: [$subject.id]}
  - key: viewer
    name: Viewer
    description: Reads solutions.
    permissions:
      - solution:read
  - key: billing_manager
    name: Billing manager
    description: Manages billing.
    permissions:
      - billing:write
  - key: security_auditor
    name: Security auditor
    description: Reads solutions, settings, and audit and compliance records.
    permissions:
      - solution:read
      - audit:read
      - compliance:read
      - settings:read
