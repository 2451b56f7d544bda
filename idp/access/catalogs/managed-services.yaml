# Provider > reseller > customer.
# Personal content is an `ownerId` condition, and shared content a `shared` resource.
settings:
  direct_grants: {value: false}

permissions:
  - {name: "user:write", description: Manage users, class: userManagement}
  - {name: "group:write", description: Manage groups, class: userManagement}
  - {name: "role:write", description: Manage and assign roles, class: userManagement}
  - {name: "organization:write", description: Manage organizations, class: userManagement}
  - {name: "alert:read", description: Read alerts}
  - {name: "case:read", description: Read cases}
  - {name: "case:create", description: Create cases}
  - {name: "case:update", description: Update cases}
  - {name: "case:assign", description: Assign cases}
  - {name: "case:close", description: Close cases}
  - {name: "note:create", description: Create notes}
  - {name: "dashboard:read", description: Read dashboards}
  - {name: "execution:read", description: Read executions}
  - {name: "activation:run", description: Run activations}
  - {name: "playbook:read", description: Read playbooks, class: sharedContent}
  - {name: "playbook:run", description: Run playbooks, class: sharedContent}
  - {name: "playbook:write", description: Manage playbooks, class: sharedContent}
  - {name: "playbook:publish", description: Publish playbooks, class: sharedContent}
  - {name: "connection:use", description: Use connections, class: connections}
  - {name: "connection:write", description: Manage connections, class: connections}
  - {name: "connection:delete", description: Delete connections, class: connections}
  - {name: "llm_key:use", description: Use LLM keys, class: llmKeys}
  - {name: "llm_key:write", description: Manage LLM keys, class: llmKeys}

roles:
  - key: org_admin
    name: Organization admin
    description: Can do everything in an organization.
    permissions: [admin]
  - key: org_user
    name: Organization user
    description: Works on cases, and runs playbooks.
    permissions:
      - alert:read
      - case:read
      - case:create
      - case:update
      - case:assign
      - case:close
      - note:create
      - dashboard:read
      - execution:read
      - activation:run
      - playbook:read
      - playbook:run
      - connection:use
      - llm_key:use
