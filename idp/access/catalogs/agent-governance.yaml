# Four-role teams with environments.
settings:
  mfa_policy: {value: required, locked: true}

permissions:
  - {name: "agent:view", description: View agents, level: view}
  - {name: "agent:register", description: Register agents}
  - {name: "agent:update", description: Update agents}
  - {name: "agent:deregister", description: Deregister agents}
  - {name: "agent:view_permissions", description: "View agents' permissions", level: view}
  - {name: "agent:manage_permissions", description: "Manage agents' permissions"}
  - {name: "agent:view_destinations", description: "View agents' destinations", level: view}
  - {name: "agent:manage_destinations", description: "Manage agents' destinations"}
  - {name: "policy:read", description: Read policies}
  - {name: "policy:create", description: Create policies}
  - {name: "policy:update", description: Update policies}
  - {name: "policy:delete", description: Delete policies}
  - {name: "simulation:run", description: Run simulations}
  - {name: "simulation:read", description: Read simulations}
  - {name: "approval:read", description: Read approvals}
  - {name: "approval:approve", description: Approve pending actions}
  - {name: "approval:deny", description: Deny pending actions}
  - {name: "tool:read", description: Read tools}
  - {name: "tool:create", description: Create tools}
  - {name: "tool:update", description: Update tools}
  - {name: "tool:delete", description: Delete tools}
  - {name: "injection_event:read", description: Read injection events}
  - {name: "injection_event:mark_false_positive", description: Mark injection events as false positives}
  - {name: "delegation_chain:read", description: Read delegation chains}
  - {name: "dlp_event:read", description: Read DLP events}
  - {name: "threat_intel:read", description: Read threat intelligence}
  - {name: "threat_intel:configure", description: Configure threat intelligence}
  - {name: "threat_intel:submit", description: Submit threat intelligence}
  - {name: "credential:read", description: Read credentials}
  - {name: "credential:create", description: Create credentials}
  - {name: "credential:update", description: Update credentials}
  - {name: "credential:delete", description: Delete credentials}
  - {name: "credential_grant:create", description: Create credential grants}
  - {name: "credential_grant:revoke", description: Revoke credential grants}
  - {name: "credential_lease:revoke", description: Revoke credential leases}
  - {name: "ml_insight:read", description: Read ML insights}
  - {name: "audit:read", description: Read the audit log}
  - {name: "report:generate", description: Generate reports}
  - {name: "report:download", description: Download reports, level: view}
  - {name: "report:share", description: Share reports}
  - {name: "user:read", description: Read users, class: userManagement}
  - {name: "invitation:write", description: Manage invitations, class: userManagement}
  - {name: "role:write", description: Manage and assign roles, class: userManagement}
  - {name: "user:delete", description: Delete users, class: userManagement}
  - {name: "mfa:reset", description: "Reset a user's second factor", class: userManagement}
  - name: "environment:read"
    description: Read environments
    implies: ["scope:read"]
  - name: "environment:create"
    description: Create environments
    implies: ["scope:write"]
  - name: "environment:update"
    description: Update environments
    implies: ["scope:write"]
  - name: "environment:delete"
    description: Delete environments
    implies: ["scope:write"]
  - {name: "settings:write", description: Manage settings, class: userManagement}
  - name: "api_key:write"
    description: Manage API keys
    class: userManagement
    implies: ["api_key:read"]
  - {name: "billing:read", description: Read billing}
  - {name: "billing:write", description: Manage billing}

roles:
  - key: owner
    name: Owner
    description: Can do everything, billing and the team included.
    assignableAt: [tenant, organization]
    permissions: [admin]
  - key: manager
    name: Manager
    description: Runs agents, policies, tools and credentials.
    permissions:
      - agent:view
      - agent:register
      - agent:update
      - agent:deregister
      - agent:view_permissions
      - agent:manage_permissions
      - agent:view_destinations
      - agent:manage_destinations
      - policy:read
      - policy:create
      - policy:update
      - policy:delete
      - simulation:run
      - simulation:read
      - approval:read
      - approval:approve
      - approval:deny
      - tool:read
      - tool:create
      - tool:update
      - tool:delete
      - injection_event:read
      - injection_event:mark_false_positive
      - delegation_chain:read
      - dlp_event:read
      - threat_intel:read
      - threat_intel:configure
      - threat_intel:submit
      - credential:read
      - credential:create
      - credential:update
      - credential:delete
      - credential_grant:create
      - credential_grant:revoke
      - credential_lease:revoke
      - ml_insight:read
      - audit:read
      - report:generate
      - report:download
      - report:share
      - user:read
      - environment:read
      - api_key:write
  - key: member
    name: Member
    description: Reads everything but billing, runs simulations and makes reports.
    permissions:
      - agent:view
      - agent:view_permissions
      - agent:view_destinations
      - policy:read
      - simulation:run
      - simulation:read
      - approval:read
      - tool:read
      - injection_event:read
      - injection_event:mark_false_positive
      - delegation_chain:read
      - dlp_event:read
      - threat_intel:read
      - threat_intel:submit
      - credential:read
      - ml_insight:read
      - audit:read
      - report:generate
      - report:download
      - user:read
      - environment:read
  - key: viewer
    name: Viewer
    description: Reads agents, policies and events.
    assignableAt: [tenant, organization]
    permissions:
      - agent:view
      - agent:view_permissions
      - agent:view_destinations
      - policy:read
      - simulation:read
      - approval:read
      - tool:read
      - injection_event:read
      - delegation_chain:read
      - dlp_event:read
      - threat_intel:read
      - credential:read
      - ml_insight:read
      - audit:read
      - report:download
      - environment:read
