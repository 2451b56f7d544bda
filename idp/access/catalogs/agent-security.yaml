# Security operations teams.
permissions:
  - {name: "agent:read", description: Read agents}
  - {name: "agent:write", description: Manage agents}
  - {name: "agent:delete", description: Delete agents}
  - {name: "agent:configure", description: Configure agents}
  - {name: "policy:read", description: Read policies}
  - {name: "policy:write", description: Manage policies}
  - {name: "policy:delete", description: Delete policies}
  - {name: "audit:read", description: Read the audit log}
  - {name: "audit:export", description: Export the audit log}
  - {name: "compliance:read", description: Read compliance records}
  - {name: "compliance:write", description: Manage compliance records}
  - {name: "compliance:export", description: Export compliance records}
  - {name: "risk:read", description: Read risks}
  - {name: "risk:configure", description: Configure risks}
  - {name: "incident:read", description: Read incidents}
  - {name: "incident:write", description: Manage incidents}
  - {name: "incident:triage", description: Triage incidents}
  - {name: "mcp_server:read", description: Read MCP servers}
  - {name: "mcp_server:write", description: Manage MCP servers}
  - {name: "mcp_server:delete", description: Delete MCP servers}
  - {name: "alert:read", description: Read alerts}
  - {name: "alert:write", description: Manage alerts}
  - {name: "alert:delete", description: Delete alerts}
  - {name: "alert:triage", description: Triage alerts}
  - {name: "review:read", description: Read reviews}
  - {name: "review:triage", description: Triage reviews}
  - {name: "user:read", description: Read users, class: userManagement}
  - {name: "user:write", description: Manage users, class: userManagement}
  - {name: "user:delete", description: Delete users, class: userManagement}
  - {name: "tenant:read", description: Read the tenant, class: userManagement}
  - {name: "tenant:write", description: Manage the tenant, class: userManagement}
  - {name: "export:read", description: Read exports}
  - {name: "export:write", description: Manage exports}
  - {name: "dashboard:read", description: Read dashboards}

roles:
  - key: tenant_admin
    name: Tenant admin
    description: Can do everything.
    permissions: [admin]
  - key: security_operator
    name: Security operator
    description: Triages alerts, incidents and reviews.
    permissions:
      - agent:read
      - policy:read
      - audit:read
      - compliance:read
      - risk:read
      - risk:configure
      - incident:read
      - incident:write
      - incident:triage
      - mcp_server:read
      - alert:read
      - alert:write
      - alert:triage
      - review:read
      - review:triage
      - tenant:read
      - dashboard:read
  - key: auditor
    name: Auditor
    description: Reads and exports audit and compliance records.
    permissions:
      - agent:read
      - policy:read
      - audit:read
      - audit:export
      - compliance:read
      - compliance:export
      - risk:read
      - incident:read
      - alert:read
      - review:read
      - tenant:read
      - export:read
      - dashboard:read
  - key: aiops_engineer
    name: AIOps engineer
    description: Runs agents, policies and MCP servers.
    permissions:
      - agent:read
      - agent:write
      - agent:delete
      - agent:configure
      - policy:read
      - policy:write
      - policy:delete
      - audit:read
      - risk:read
      - risk:configure
      - mcp_server:read
      - mcp_server:write
      - mcp_server:delete
      - alert:read
      - alert:write
      - review:read
      - tenant:read
      - dashboard:read
  - key: viewer
    name: Viewer
    description: Reads agents, policies, risks and alerts.
    permissions:
      - agent:read
      - policy:read
      - risk:read
      - mcp_server:read
      - alert:read
      - tenant:read
      - dashboard:read
